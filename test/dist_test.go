//go:build dist

package test

import (
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

// These need what make dist has written, so make check-dist runs them.

func demoRuns(t *testing.T, program ...string) {
	cmd := exec.Command(program[0], append(program[1:], "demo")...)
	cmd.Dir = t.TempDir()
	testkit.Contains(t, finish(t, cmd).ok(t), "last known", "delivered at the gateway")
}

func TestDistPackage(t *testing.T) {
	needs(t, "dpkg-deb")
	debs, _ := filepath.Glob(filepath.Join(testkit.Root(), "dist", "soma_*_"+runtime.GOARCH+".deb"))
	testkit.Equal(t, len(debs), 1)
	root := t.TempDir()
	finish(t, exec.Command("dpkg-deb", "--extract", debs[0], root)).ok(t)
	for _, file := range []string{"lib/systemd/system/soma.service", "usr/share/man/man1/soma.1.gz", "usr/share/bash-completion/completions/soma"} {
		_, err := os.Stat(filepath.Join(root, file))
		testkit.Check(t, err)
	}
	finish(t, exec.Command(root+"/usr/bin/soma", "config", "check", root+"/etc/soma/soma.yaml")).ok(t)
	demoRuns(t, root+"/usr/bin/soma")
	linkedFilesAreInstalled(t, root+"/usr/share/doc/soma")
}

func linkedFilesAreInstalled(t *testing.T, folder string) {
	for path, page := range pages(t) {
		inTree, err := filepath.Rel(testkit.Root(), path)
		testkit.Check(t, err)
		for _, link := range regexp.MustCompile(`\]\(([^):#\s]+)[#)]`).FindAllStringSubmatch(page, -1) {
			if _, err := os.Stat(filepath.Join(folder, filepath.Dir(inTree), link[1])); err != nil {
				t.Errorf("%s links to %s, which the package lacks", inTree, link[1])
			}
		}
	}
}

func TestDistBinariesAreStaticAndRunUnderQEMU(t *testing.T) {
	for target, emulator := range map[string][]string{"armv6": {"qemu-arm", "-cpu", "arm1176"}, "arm64": {"qemu-aarch64"}, "riscv64": {"qemu-riscv64"}} {
		t.Run(target, func(t *testing.T) {
			needs(t, emulator[0])
			path := filepath.Join(testkit.Root(), "dist", "soma-linux-"+target)
			file, err := elf.Open(path)
			testkit.Check(t, err)
			defer file.Close()
			testkit.Equal(t, file.Section(".interp") == nil, true)
			demoRuns(t, append(emulator, path)...)
		})
	}
}

func TestDistGoInstallFromAClone(t *testing.T) {
	clone, bin := t.TempDir(), t.TempDir()
	finish(t, exec.Command("git", "clone", "file://"+testkit.Root(), clone)).ok(t)
	install := exec.Command("go", "install", "./tools/soma")
	install.Dir, install.Env = clone, append(os.Environ(), "GOBIN="+bin)
	finish(t, install).ok(t)
	testkit.Check(t, os.RemoveAll(clone))
	demoRuns(t, filepath.Join(bin, "soma"))
}
