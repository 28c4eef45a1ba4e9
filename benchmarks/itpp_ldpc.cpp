// IT++'s belief-propagation decoder for the code in an alist file, callable through ctypes.
#include <itpp/itcomm.h>

static itpp::LDPC_Code code;

extern "C" void load(const char *alist, int iterations) {
  itpp::LDPC_Parity matrix(alist, "alist");
  code.set_code(&matrix);
  code.set_exit_conditions(iterations);
}

// IT++ takes a positive LLR for a 0. A table of size 0 makes its sum-product min-sum.
extern "C" void decode(int frames, int table, const double *llrs, unsigned char *bits) {
  code.set_llrcalc(itpp::LLR_calc_unit(12, table, 7));
  const int n = code.get_nvar(), k = code.get_ninfo();
  itpp::bvec decoded;
  for (int f = 0; f < frames; ++f) {
    code.decode(itpp::vec(llrs + f * n, n), decoded);
    for (int i = 0; i < k; ++i) bits[f * k + i] = decoded[i].value();
  }
}
