AC_PREREQ([2.69])
AC_INIT([libvmod-admit], [0.2.0])
AC_CONFIG_SRCDIR([src/core/drive.h])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_MACRO_DIR([m4])
AC_CONFIG_HEADERS([config.h])

AM_INIT_AUTOMAKE([1.16 foreign subdir-objects tar-ustar -Wall -Wno-portability])
AM_SILENT_RULES([yes])
AC_USE_SYSTEM_EXTENSIONS
AC_SYS_LARGEFILE
AM_PROG_AR
LT_INIT([dlopen disable-static])

# Vinyl Cache has Varnish's interface under other names. Each has macros that
# know only its own, so pkg-config is asked directly: one tarball serves both.
PKG_PROG_PKG_CONFIG
AC_ARG_VAR([CACHE_NAME], [varnish or vinyl; by default vinyl if it is installed])
AS_IF([test -z "$CACHE_NAME"],
	[PKG_CHECK_EXISTS([vinylapi], [CACHE_NAME=vinyl], [CACHE_NAME=varnish])])
cache_api=${CACHE_NAME}api
PKG_CHECK_MODULES([VARNISHAPI], [$cache_api], [],
	[AC_MSG_ERROR([$cache_api is missing: install libvarnishapi-dev, or set PKG_CONFIG_PATH])])
VARNISH_VERSION=$($PKG_CONFIG --modversion "$cache_api")
AC_MSG_NOTICE([building for $CACHE_NAME $VARNISH_VERSION])

cache_variable() {
	$PKG_CONFIG "$cache_api" --variable "$[]@"
}
AS_IF([test "$prefix" = NONE], [
	ac_default_prefix=$(cache_variable prefix)
	libdir=$(cache_variable libdir)])
AC_SUBST([vmoddir], [$(cache_variable vmoddir --define-variable=libdir="$libdir")])
AC_SUBST([vcldir], [$(cache_variable vcldir --define-variable=datadir="$datadir")])
AC_SUBST([VARNISHAPI_VMODDIR], [$(cache_variable vmoddir)])
AC_SUBST([VARNISH_TEST_PATH], [$(cache_variable sbindir):$(cache_variable bindir)])
AC_SUBST([VMODTOOL], [$(cache_variable vmodtool)])
AC_SUBST([VSCTOOL], [$(cache_variable vsctool)])
AC_SUBST([VMOD_LDFLAGS], ["-module -export-dynamic -avoid-version -shared"])
m4_pattern_allow([^AM_V_])
AC_SUBST([AM_V_VMODTOOL], ['$(AM_V_GEN)'])
AM_CONDITIONAL([VINYL], [test "$CACHE_NAME" = vinyl])

AM_PATH_PYTHON([3.4])
AC_CHECK_PROGS([RST2MAN], [rst2man rst2man.py])
AS_IF([test -z "$RST2MAN"],
	[AC_MSG_ERROR([rst2man is missing: install python3-docutils])])

# A trunk has no number, and is taken for the newest release.
varnish_release=$(echo "$VARNISH_VERSION" | sed 's/^trunk$/9.0/' |
	awk -F. '{ print $[]1 * 100 + $[]2 }')
# The module goes by the layout of private structures, which no header shows.
AC_ARG_ENABLE([unchecked-varnish],
	[AS_HELP_STRING([--enable-unchecked-varnish],
		[build for a Varnish whose layouts have not been checked])])
AS_CASE([$VARNISH_VERSION],
	[6.0.1[[2-9]]|6.0.[[2-9][0-9]]|7.[[1-7]].*|8.0.*|9.0.*], [],
	[AS_IF([test "$enable_unchecked_varnish" != yes],
		[AC_MSG_ERROR([the module has not been checked against the private
layouts of $CACHE_NAME $VARNISH_VERSION, and could crash it: use 6.0.12 or a later 6.0,
7.1 to 7.7, 8.0 or 9.0, or give --enable-unchecked-varnish and run the tests])])])
AC_DEFINE_UNQUOTED([VARNISH_RELEASE], [$varnish_release], [701 for 7.1])
AS_IF([grep -q vinyl_vsc "$VSCTOOL"],
	[VSC_DIRECTIVE=vinyl_vsc], [VSC_DIRECTIVE=varnish_vsc])
AC_SUBST([VSC_DIRECTIVE])
# 6.0 gets no admit.vcl and no prefetch.
AM_CONDITIONAL([FULL_MODULE], [test "$varnish_release" -ge 701])

AC_ARG_VAR([ADMIT_VCLDIR], [where the VCL goes; by default on Varnish's vcl_path])
AS_IF([test -z "$ADMIT_VCLDIR"], [ADMIT_VCLDIR='${vcldir}/admit'])

AC_CHECK_HEADER([uthash.h], [],
	[AC_MSG_ERROR([uthash.h is missing: install uthash-dev])])
PKG_CHECK_MODULES([TRACE], [libarchive jansson libxxhash zlib])
PKG_CHECK_MODULES([NETTLE], [nettle])
PKG_CHECK_MODULES([XXHASH], [libxxhash])
PKG_CHECK_MODULES([ZSTD], [libzstd])
PKG_CHECK_MODULES([HTTP], [libcurl libmicrohttpd])
PKG_CHECK_MODULES([CHECK], [check])

AC_ARG_ENABLE([werror],
	[AS_HELP_STRING([--enable-werror], [make compiler warnings errors])])
WARNING_CFLAGS="-Wall -Wextra -Wshadow -Wmissing-prototypes -Wstrict-prototypes"
AS_IF([test "$enable_werror" = yes], [WARNING_CFLAGS="$WARNING_CFLAGS -Werror"])
AC_SUBST([WARNING_CFLAGS])

AC_ARG_ENABLE([lto],
	[AS_HELP_STRING([--disable-lto], [do not optimize across source files])])
wanted_flags=-fno-math-errno
# Fat objects also link where ar lacks the compiler's plug-in.
AS_IF([test "$enable_lto" != no],
	[wanted_flags="$wanted_flags -flto=auto,-ffat-lto-objects"])
given_cflags=$CFLAGS
for group in $wanted_flags; do
	flags=$(echo "$group" | tr , ' ')
	CFLAGS="$given_cflags -Werror $flags"
	AC_MSG_CHECKING([whether $CC accepts $flags])
	AC_LINK_IFELSE([AC_LANG_PROGRAM()],
		[AC_MSG_RESULT([yes]); SPEED_CFLAGS="$SPEED_CFLAGS $flags"],
		[AC_MSG_RESULT([no])])
done
CFLAGS=$given_cflags
AC_SUBST([SPEED_CFLAGS])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
