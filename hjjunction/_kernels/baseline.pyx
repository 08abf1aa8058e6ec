"""The engines, for any processor."""

include "engines.pxi"
