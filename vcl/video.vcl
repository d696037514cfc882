# Films and downloads. Bodies above slice_above are cached in slices with no
# further VCL; this only makes the most of that.
#
#	varnishd -s flash=file,/srv/flash/varnish.bin,2T ...

include "admit/admit.vcl";

sub vcl_init {
	# Files here never change under one name and validator, so after a
	# restart their slices need not be fetched again.
	admit.drive(storage.flash, tbw = 1200, lifetime = 5y, slice = 2MB,
	    slice_above = 8MB, revalidate = true);
}

sub vcl_backend_response {
	# An expired film then keeps its slices, if it has not changed.
	set beresp.keep = 30d;
}
