"""Runs a benchmark where a nanosecond of CPU time is one instruction.

    counted.py SCRIPT [ARGUMENT...]

QEMU's emulator can drive its guest's clock from its count of instructions.
That count takes in the kernel's work for a process, which Valgrind's does not,
and needs no counter in the processor, which most virtual machines lack. It is
written for Debian 12 on x86-64.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from bench import guest
from lab import Lab

DISK_BYTES = 1 << 30
MODULES = ("virtio_pci", "virtio_blk", "9pnet_virtio", "9p", "ext4")

# With these two, a copy would be a string instruction that counts once a byte.
PROCESSOR = "max,-erms,-fsrm"

EARLY_INIT = """#!/busybox sh
for module in {modules}; do /busybox insmod /$module; done
/busybox mount -t 9p -o ro,trans=virtio,cache=loose,msize=512000 root /root
/busybox mount -t devtmpfs dev /root/dev
/busybox mkdir /root/dev/shm
/busybox mount -t tmpfs shm /root/dev/shm
exec /busybox switch_root /root {init}
"""

LOOP_INSTRUCTIONS = 200_000_000
LOOP = f"""
    int main(void) {{
        long turns = {LOOP_INSTRUCTIONS // 2};
        __asm__ volatile("1: dec %0; jnz 1b" : "+r"(turns));
    }}
"""


def output_of(*command, **options):
    return subprocess.check_output(command, text=True, **options)


def unpack_packages(home):
    """Returns the kernel. To install these would change how this machine boots."""
    depends = output_of("apt-cache", "depends", "linux-image-amd64")
    packages = [re.findall(r"linux-image-\d\S+", depends)[0], "busybox-static"]
    output_of("apt-get", "-qq", "-oAPT::Sandbox::User=", "download", *packages, cwd=home)
    for archive in home.glob("*.deb"):
        output_of("dpkg-deb", "-x", archive, home / "tree")
    return next(home.glob("tree/boot/vmlinuz-*"))


def make_initrd(home, kernel):
    version = kernel.name.removeprefix("vmlinuz-")
    tree = kernel.parent.parent
    output_of("/sbin/depmod", "-b", tree, version)
    steps = output_of(
        "/sbin/modprobe", "-d", tree, "-S", version, "--show-depends", "-a", *MODULES
    )
    modules = [Path(p) for p in dict.fromkeys(re.findall(r"insmod (\S+)", steps))]
    early = home / "early"
    (early / "root").mkdir(parents=True)
    for file in (tree / "bin/busybox", *modules):
        shutil.copy(file, early)
    (early / "init").write_text(
        EARLY_INIT.format(modules=" ".join(m.name for m in modules), init=home / "init")
    )
    (early / "init").chmod(0o755)
    names = "\n".join(os.listdir(early))
    output_of(
        "cpio", "--quiet", "-oHnewc", "-O", home / "initrd", input=names, cwd=early
    )
    return home / "initrd"


def outside(command):
    with Lab() as lab:
        home = lab.directory
        kernel = unpack_packages(home)
        output_of("cc", "-static", "-xc", "-", "-o", home / "loop", input=LOOP)
        inner = ["--inside", home / "loop", Path(command[0]).resolve(), *command[1:]]
        guest.prepare(home, "/dev/vda", DISK_BYTES, __file__, inner)
        root = "local,path=/,mount_tag=root,security_model=none,multidevs=remap"
        guest.run(
            lab,
            ["qemu-system-x86_64", "-icount", "shift=0", "-cpu", PROCESSOR]
            + ["-m", "2G", "-nodefaults", "-display", "none", "-serial", "stdio"]
            + ["-no-reboot", "-kernel", kernel, "-initrd", make_initrd(home, kernel)]
            + ["-append", "console=ttyS0 quiet panic=-1 tsc=reliable"]
            + ["-drive", f"file={home}/disk,format=raw,if=virtio,cache=unsafe"]
            + ["-virtfs", f"{root},readonly=on"],
        )


def inside(loop, command):
    usage = os.wait4(os.posix_spawn(loop, [loop], {}), 0)[2]
    counted = 1e9 * (usage.ru_utime + usage.ru_stime)
    if abs(counted / LOOP_INSTRUCTIONS - 1) > 0.02:
        sys.exit(f"A loop of {LOOP_INSTRUCTIONS} instructions took {counted:.0f} ns.")
    os.execv(sys.executable, [sys.executable, "-u", *command])


if __name__ == "__main__":
    if sys.argv[1] == "--inside":
        inside(sys.argv[2], sys.argv[3:])
    else:
        outside(sys.argv[1:])
