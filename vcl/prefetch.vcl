# The hooks of admit.prefetch(), for a cache with no drive: admit.vcl has them
# too. They do nothing until vcl_init calls admit.prefetch().
#
# A hook returns for one of this Varnish's own prefetches that should go no
# further. Every other request falls through to your subroutines.

import admit;

sub vcl_hit {
	admit.prefetch_hook();
}

sub vcl_miss {
	admit.prefetch_hook();
}

sub vcl_pass {
	admit.prefetch_hook();
}

sub vcl_pipe {
	unset bereq.http.Admit-Prefetch;
	admit.prefetch_hook();
}

sub vcl_backend_fetch {
	# A shield believes this header of us, so no client may send it through.
	unset bereq.http.Admit-Prefetch;
	admit.prefetch_hook();
}

sub vcl_backend_response {
	admit.prefetch_hook();
}

sub vcl_deliver {
	admit.prefetch_hook();
}
