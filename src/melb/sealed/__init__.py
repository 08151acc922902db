"""The default scheme: a tough beacon and a fragile seal. docs/format.md defines the mark."""
