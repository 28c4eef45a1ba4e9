// IT++'s sphere decoder on real vectors, callable through ctypes.
#include <itpp/itcomm.h>

// Vector v came through channel v / per_channel. Each symbol's value goes in `decided`.
extern "C" void sphere_decode(int n, int side, long vectors, long per_channel, double first_radius,
                              const double *channels, const double *received, double *decided) {
  itpp::ND_UPAM modulator(n, side);
  itpp::QLLRvec soft;
  itpp::bvec bits(n * itpp::levels2bits(side));
  itpp::vec y(n), symbols(n);
  itpp::mat h(n, n);
  for (long v = 0; v < vectors; ++v) {
    if (v % per_channel == 0) h = itpp::mat(channels + v / per_channel * n * n, n, n, true);
    for (int i = 0; i < n; ++i) y[i] = received[v * n + i];
    modulator.sphere_decoding(y, h, first_radius, 1e4, 2.0, soft);
    for (int b = 0; b < bits.size(); ++b) bits[b] = soft[b] < 0;
    modulator.modulate_bits(bits, symbols);
    for (int i = 0; i < n; ++i) decided[v * n + i] = symbols[i];
  }
}
