"""Cross-checks against R. The only package that imports rpy2."""
