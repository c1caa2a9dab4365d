"""The GNU Radio blocks, one a file. `gnuradio.onebit` loads each on first use."""
