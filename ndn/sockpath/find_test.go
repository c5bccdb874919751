package sockpath

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestOrderOfLookup(t *testing.T) {
	home := t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv(Environment, "")
	want := func(given string, addresses ...string) {
		t.Helper()
		found, err := Find(given)
		testkit.Check(t, err)
		var got []string
		for _, target := range found {
			got = append(got, target.address)
		}
		testkit.Equal(t, got, addresses)
	}
	conf := filepath.Join(home, ".ndn", "client.conf")
	testkit.Check(t, os.Mkdir(filepath.Dir(conf), 0o700))
	testkit.Check(t, os.WriteFile(conf, []byte(";transport=unix:///no\n"), 0o600))
	want("", System(), User())
	testkit.Check(t, os.WriteFile(conf, []byte("pib=x\r\n transport = unix:///conf.sock\r\n"), 0o600))
	want("", "/conf.sock")
	t.Setenv(Environment, "tcp://[::1]")
	want("", "[::1]:6363")
	want("given.sock", "given.sock")

	t.Setenv(Environment, "udp://h")
	_, err := Find("")
	testkit.Fails(t, err, "udp://h", Environment)
}
