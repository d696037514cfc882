# Wires every hook of vmod_admit. Include it above your own subroutines, and
# declare the drives in vcl_init:
#
#	include "admit/admit.vcl";
#
#	sub vcl_init {
#		admit.drive(storage.flash, tbw = 150, lifetime = 3y);
#	}
#
# Your own VCL runs as it did, and may call admit.admit() itself, to give a
# weight, a place or a class. A hit that needs more of a large object goes on
# through vcl_miss and vcl_backend_fetch.

import admit;

# admit.hit(), after the hook of prefetch.vcl.
sub vcl_hit {
	admit.hook();
}

# admit.miss(), likewise.
sub vcl_miss {
	admit.hook();
}

# admit.defer(), likewise.
sub vcl_backend_response {
	admit.hook();
}

sub vcl_pass {
	admit.prefetch_hook();
}

sub vcl_pipe {
	unset bereq.http.Admit-Prefetch;
	admit.hook();
}

sub vcl_backend_fetch {
	# A shield believes this header of us, so no client may send it through.
	unset bereq.http.Admit-Prefetch;
	admit.hook();
}

sub vcl_deliver {
	admit.hook();
}

# Error pages are not worth a write.
sub vcl_backend_error {
	set beresp.storage = storage.Transient;
}
