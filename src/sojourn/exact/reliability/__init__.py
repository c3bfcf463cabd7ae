"""The reliability R(t) and the MTTF, where a system that has dropped below its demand stays there."""
