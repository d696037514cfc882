# The Debian package, and the checks that need a Debian of their own.
# Each starts from the tarball, so it also proves that the tarball is whole.

EXTRA_DIST += \
	debian/changelog \
	debian/control \
	debian/copyright \
	debian/docs \
	debian/examples \
	debian/postinst \
	debian/rules \
	debian/source/format \
	$(PACKAGE_CHECKS)

PACKAGE_CHECKS = \
	tests/package/install-and-purge \
	tests/package/replay-as-a-service

# Whole folders are distributed, with whatever a build left in them.
dist-hook:
	chmod -R u+w $(distdir)
	rm -rf $(distdir)/man/*.[0-9] $(distdir)/scripts/__pycache__

UNPACK_TARBALL = rm -rf $@ && mkdir $@ && tar -xzf $(distdir).tar.gz -C $@

package: dist
	$(srcdir)/scripts/install-packages build-essential debhelper
	$(UNPACK_TARBALL)
	cd $@/$(distdir) && \
		env -u MAKEFLAGS -u MAKELEVEL DEB_BUILD_OPTIONS=nocheck \
		dpkg-buildpackage --no-sign
	rm -rf $@/$(distdir)

check-package: package
	$(srcdir)/scripts/install-packages lintian
	lintian --fail-on error,warning package/*.changes
	cp $(addprefix $(srcdir)/,$(PACKAGE_CHECKS)) package/
	. /etc/os-release && $(srcdir)/scripts/in-debian \
		"$$VERSION_CODENAME" package ./install-and-purge

check-debian13: dist
	$(UNPACK_TARBALL)
	shared="$${ADMIT_SHARED:-$(abs_srcdir)/../shared}"; \
		if [ -d "$$shared" ]; then ln -s "$$shared" $@/shared; fi
	$(srcdir)/scripts/in-debian trixie $@ '$(distdir)/run test'
	rm -rf $@

distclean-local: clean-packages
clean-packages:
	rm -rf package check-debian13

.PHONY: package check-package check-debian13 clean-packages
