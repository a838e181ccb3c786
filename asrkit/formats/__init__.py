"""Other tools' files: HTK, Kaldi, SPro, NIST, Praat. Internal."""
