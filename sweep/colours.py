"""Okabe and Ito's colours, which stay apart for the colour-blind."""

COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000", "#999933")
BLUE, ORANGE, FAILED = COLOURS[0], COLOURS[1], "#8c8c8c"
