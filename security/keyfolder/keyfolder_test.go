package keyfolder

import (
	"bytes"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/security/trust/trusttest"
)

func invitation() *Bundle {
	n := trusttest.New(1)
	other, id := n.Key("/a", trust.Sensor), n.Key("/hub", trust.Node)
	return &Bundle{Network: id.Network, Identity: id, Statements: []*trust.Statement{other.Statement, n.Revocation(other)}}
}

func TestAnInvitationSurvivesMailButNotACut(t *testing.T) {
	text := invitation().Encode()
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(string(text))
	testkit.Check(t, err)
	for _, sent := range []string{wide, "Hello,\r\n\r\n" + strings.ReplaceAll(string(text), "\n", " \r\n\r\n\t") + "Regards"} {
		b, err := ReadBundle(strings.NewReader(sent))
		testkit.Check(t, err)
		testkit.Equal(t, b.Encode(), text)
	}
	for end := 0; end < len(text)-1; end += 7 {
		_, err := ReadBundle(bytes.NewReader(text[:end]))
		testkit.Fails(t, err, "damaged")
	}
}

func TestAFolderIsPrivateAndKeepsItsStoreKeyAcrossARotation(t *testing.T) {
	home, device, hub := Folder(filepath.Join(t.TempDir(), "root")), Folder(filepath.Join(t.TempDir(), "new", "hub")), ndn.MustName("/hub")
	_, err := home.Create(ndn.MustName("/ward"))
	testkit.Check(t, err)
	root, err := home.Root()
	testkit.Check(t, err)
	var secrets [2][]byte
	var invitations [2]*Bundle
	for i := range secrets {
		invitations[i], err = root.Invite(hub, trust.Terms{Kind: trust.Node})
		testkit.Check(t, err)
		_, err = device.Join(invitations[i])
		testkit.Check(t, err)
		secrets[i], err = device.StoreSecret()
		testkit.Check(t, err)
	}
	testkit.Equal(t, secrets[0], secrets[1])
	withheld, err := home.Withheld()
	testkit.Check(t, err)
	testkit.Equal(t, withheld[0].ID, invitations[1].Identity.ID)
	_, err = device.Join(invitations[0])
	testkit.Fails(t, err, "a later key")
	_, err = device.Join(invitation())
	testkit.Fails(t, err, "another network")
	for _, folder := range []Folder{home, device} {
		testkit.Check(t, filepath.Walk(string(folder), func(_ string, info fs.FileInfo, err error) error {
			testkit.Equal(t, info.Mode().Perm()&0o077, 0)
			return err
		}))
	}
	testkit.Check(t, os.Chmod(device.path(memberFile), 0o640))
	_, err = device.Member()
	testkit.Fails(t, err, "other users have access", memberFile)
}

func FuzzRead(f *testing.F) {
	f.Add(invitation().Encode())
	f.Add(Base64(invitation().Network))
	n := trusttest.New(1)
	next := n.Replaced(n.Recovery())
	hub := next.Key("/hub", trust.Node)
	f.Add((&Bundle{Network: n.Network, Identity: hub}).Encode())
	f.Add((&Bundle{Network: n.Network, Statements: next.Succession, Answer: &Answer{Certificate: hub.Statement}}).Encode())
	f.Add(EncodeRequest(trust.NewRequest(hub.Private)))
	f.Fuzz(func(t *testing.T, text []byte) {
		_, _ = ReadRequest(bytes.NewReader(text))
		_, _, _ = parseSealed(text)
		_, _, _ = ReadPublicKey(bytes.NewReader(text))
		if b, err := ReadBundle(bytes.NewReader(text)); err == nil {
			_, err := ReadBundle(bytes.NewReader(b.Encode()))
			testkit.Check(t, err)
		}
	})
}
