# Wires every hook of vmod_admit. Include it above your own subroutines, and
# declare the drives in vcl_init:
#
#	include "admit/admit.vcl";
#
#	sub vcl_init {
#		admit.drive(storage.flash, size = 200GB, tbw = 150, lifetime = 3y);
#	}
#
# Nothing here returns, so your own VCL runs as it did. It may call
# admit.admit() itself, to give a weight, a place or a class.

import admit;

include "./prefetch.vcl";

sub vcl_hit {
	admit.hit();
}

sub vcl_miss {
	admit.miss();
}

sub vcl_backend_response {
	admit.defer();
}

# Error pages are not worth a write.
sub vcl_backend_error {
	set beresp.storage = storage.Transient;
}

# These two run after your own subroutine, unless that returns.
sub vcl_builtin_backend_response {
	if (beresp.was_304) {
		admit.defer();
	}
}

sub vcl_builtin_deliver {
	admit.deliver();
}
