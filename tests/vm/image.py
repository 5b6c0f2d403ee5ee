"""The package under test, and the cached image of a guest that has what the package needs."""
import hashlib
import os
import platform
import shutil
import subprocess
import tempfile
from pathlib import Path

from harness import ROOT, run
from namespaces import TIED

RECIPE = [ROOT / 'tests/vm/make-image', ROOT / 'scripts/debian-root']
CACHE = Path(os.environ.get('XDG_CACHE_HOME') or Path.home() / '.cache') / 'bobsled'
IMAGES_KEPT = 3
TOOLS = ('qemu-system-x86_64', 'mmdebstrap', 'mke2fs', 'cpio', 'dpkg-deb', 'ip', 'ethtool', 'ping', 'setpriv')


def what_is_lacking():
    """Returns the reason why this machine cannot run the guest, or None."""
    if os.geteuid() != 0:
        return 'the emulated machine takes root'
    for tool in TOOLS:
        if not shutil.which(tool):
            return f'{tool} is not on PATH: run scripts/deps vm'
    if not os.path.exists('/dev/net/tun'):
        return 'the emulated NICs need /dev/net/tun'
    if run('unshare', '--net', 'true', status=None).returncode != 0:
        return 'this machine allows no network namespaces'
    system = platform.freedesktop_os_release().get('VERSION_CODENAME'), platform.machine()
    if system != ('bookworm', 'x86_64') and not os.environ.get('BOBSLED_PACKAGE'):
        return 'the guest is Debian 12 on amd64: name a package that was built there in BOBSLED_PACKAGE'
    return None


def package():
    built = os.environ.get('BOBSLED_PACKAGE')
    return Path(built or subprocess.check_output([ROOT / 'scripts/package'], text=True).strip()).resolve()


def image_for(deb):
    """Returns a folder with the files `disk`, `kernel` and `initrd`, and makes it if it is not cached."""
    needs = [run('dpkg-deb', '-f', deb, field).stdout.strip() for field in ('Depends', 'Recommends')]
    key = hashlib.sha256('\0'.join([*needs, *(path.read_text() for path in RECIPE)]).encode())
    image = CACHE / f'vm-{key.hexdigest()[:16]}'
    if not image.exists():
        make(image, needs)
    os.utime(image)
    for old in sorted(CACHE.glob('vm-*'), key=os.path.getmtime)[:-IMAGES_KEPT]:
        shutil.rmtree(old, ignore_errors=True)
    return image


def make(image, needs):
    CACHE.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix='unfinished-', dir=CACHE) as work:
        draft = Path(work) / 'image'
        draft.mkdir()
        # The mounts and the processes of the recipe end with it.
        apart = [*TIED, 'unshare', '--mount', '--pid', '--kill-child', '--mount-proc']
        done = subprocess.run([*apart, RECIPE[0], draft, *needs], stdout=subprocess.PIPE,
                              stderr=subprocess.STDOUT, text=True)
        assert done.returncode == 0, f'the image was not made:\n{done.stdout[-4000:]}'
        try:
            draft.rename(image)
        except OSError:
            if not image.exists():  # Otherwise another run has made it meanwhile.
                raise
