# The hooks of admit.prefetch(), which do nothing until vcl_init calls it.
# admit.vcl includes this file. A cache with no drive can include it alone.
#
# The hook is true only for one of this Varnish's own prefetches that should go
# no further. Every other request falls through to your subroutines.

import admit;

sub vcl_hit {
	if (admit.prefetch_hook()) {
		return (synth(204, "Cached"));
	}
}

sub vcl_miss {
	if (admit.prefetch_hook()) {
		return (synth(204, "Not cacheable"));
	}
}

sub vcl_pass {
	if (admit.prefetch_hook()) {
		return (synth(204, "Not cacheable"));
	}
}

sub vcl_pipe {
	unset bereq.http.Admit-Prefetch;
	if (admit.prefetch_hook()) {
		return (synth(204, "Not cacheable"));
	}
}

sub vcl_backend_fetch {
	# A shield believes this header of us, so no client may send it through.
	unset bereq.http.Admit-Prefetch;
	admit.prefetch_hook();
}

sub vcl_backend_response {
	if (admit.prefetch_hook()) {
		return (abandon);
	}
}

sub vcl_deliver {
	admit.prefetch_hook();
}
