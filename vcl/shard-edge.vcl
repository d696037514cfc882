# An edge in front of three nodes that each run shard-node.vcl.
#
# Every URL has one node, so it is written to one drive and its history builds
# up in one place. The edge caches in memory and needs no module:
#
#   varnishd -f shard-edge.vcl -s malloc,1G

vcl 4.1;

import directors;

probe default {
	.url = "/healthy";
	.interval = 1s;
	.window = 3;
	.threshold = 2;
	.initial = 2;
}

# Put the nodes' addresses here.
backend node1 { .host = "127.0.0.1"; .port = "6091"; }
backend node2 { .host = "127.0.0.1"; .port = "6092"; }
backend node3 { .host = "127.0.0.1"; .port = "6093"; }

sub vcl_init {
	new nodes = directors.shard();
	nodes.add_backend(node1);
	nodes.add_backend(node2);
	nodes.add_backend(node3);
	nodes.reconfigure();
}

sub vcl_backend_fetch {
	# A retry goes to the next node on the ring: the one that takes the URL
	# over once the probe has noticed.
	set bereq.backend = nodes.backend(by = HASH, alt = bereq.retries);
}

sub vcl_backend_error {
	if (bereq.retries < 2 &&
	    (bereq.method == "GET" || bereq.method == "HEAD")) {
		return (retry);
	}
}
