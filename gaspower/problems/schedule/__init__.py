"""Many periods, with linepack, stores and ramps."""
