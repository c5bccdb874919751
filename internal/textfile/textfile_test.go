package textfile

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestOnlyACommentLineMayBeInAnotherEncoding(t *testing.T) {
	read := func(text string) (string, error) {
		path := filepath.Join(t.TempDir(), "a.yaml")
		testkit.Check(t, os.WriteFile(path, []byte(text), 0o600))
		return ReadAll(path)
	}
	text, err := read("  # in \xb0C\r\nunit: Cel\r\n")
	testkit.Check(t, err)
	testkit.Equal(t, text, "  # in \uFFFDC\nunit: Cel\n")

	_, err = read("# in \xb0C\r\nunit: \xb0C\r\n")
	testkit.Fails(t, err, "a.yaml, line 2", "not UTF-8")
}
