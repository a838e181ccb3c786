"""Graphs, forward-backward, Viterbi, the recognizer. Internal."""
