"""Okabe and Ito's palette, which colour-blind readers can tell apart."""

BLUE, RED, GREEN, ORANGE, SKY, PINK = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#56b4e9", "#cc79a7"
GREY, LIGHT_GREY = "#555555", "#c3c7cb"
SERIES = (BLUE, RED, GREEN, ORANGE, SKY, PINK, GREY)
