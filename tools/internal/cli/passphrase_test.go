package cli

import (
	"strings"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestAPassphraseIsOneLineWithoutWhatAnEditorAdds(t *testing.T) {
	for _, text := range []string{" two words ", " two words \n", "\ufeff two words \r\n\r\n"} {
		passphrase, err := passphraseIn(strings.NewReader(text), "file")
		testkit.Check(t, err)
		testkit.Equal(t, passphrase, " two words ")
	}
	for text, want := range map[string]string{"": "empty", "\n": "empty", "a\nb": "one line", "\xff\xfea\x00": "UTF-8", strings.Repeat("a", maxPassphrase+1): "1024"} {
		_, err := passphraseIn(strings.NewReader(text), "file")
		testkit.Fails(t, err, "file: ", want)
	}
}
