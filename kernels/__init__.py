"""From a flat program to numbers: arrays in, arrays out. Private; knows nothing of `sweep`."""
