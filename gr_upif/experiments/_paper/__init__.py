"""The figures and the claims of Sakzad and Viterbo's paper, measured anew for `gr-upif paper`."""
