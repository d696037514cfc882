# The Varnish module.
