package keyfolder

import (
	"bytes"
	"encoding/pem"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/security/trust"
)

func newFolder(t *testing.T) Folder { return Folder(filepath.Join(t.TempDir(), "keys")) }

// newNetwork returns a root's folder with no recovery key, as earlier releases made it.
func newNetwork(t *testing.T) Folder {
	home := newFolder(t)
	_, err := home.Create(ndn.MustName("/ward"))
	testkit.Check(t, err)
	return home
}

func rootOf(t *testing.T, f Folder) *Root {
	t.Helper()
	root, err := f.Root()
	testkit.Check(t, err)
	return root
}

func joinText(f Folder, text []byte) error {
	b, err := ReadBundle(bytes.NewReader(text))
	if err == nil {
		_, err = f.Join(b)
	}
	return err
}

// answerTo has a device make a request, and returns that with the text of the root's answer.
func answerTo(t *testing.T, device, home Folder, holder string, kind trust.Kind) (*trust.Request, []byte) {
	t.Helper()
	made, err := device.Request()
	testkit.Check(t, err)
	request, err := ReadRequest(bytes.NewReader(EncodeRequest(made)))
	testkit.Check(t, err)
	answer, err := rootOf(t, home).Accept(ndn.MustName(holder), request, trust.Terms{Kind: kind})
	testkit.Check(t, err)
	return request, answer.Encode()
}

func decoded(text []byte) (content []byte) {
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		content = append(content, block.Bytes...)
	}
	return content
}

func TestEachKindJoinsByRequestAndNoSecretTravelsInTheClear(t *testing.T) {
	home := newNetwork(t)
	board, err := rootOf(t, home).Share(ndn.MustName("/board"), trust.Terms{Kind: trust.Sensor})
	testkit.Check(t, err)
	networkSecret := rootOf(t, home).authority.NetworkSecret
	for _, kind := range []trust.Kind{trust.Sensor, trust.Node, trust.Gateway, trust.Admin} {
		device := newFolder(t)
		request, answer := answerTo(t, device, home, "/"+string(kind), kind)
		testkit.Fails(t, joinText(newFolder(t), answer), "has not made")
		testkit.Check(t, joinText(device, answer))
		testkit.Check(t, joinText(device, answer))

		id, err := device.Member()
		testkit.Check(t, err)
		ledger, err := device.Ledger()
		testkit.Check(t, err)
		testkit.Equal(t, id.Kind, kind)
		testkit.Equal(t, []bool{bytes.Equal(id.NetworkSecret, networkSecret), ledger.Get(board.ID) != nil}, []bool{kind.Links(), kind.Links()})
		for _, secret := range [][]byte{id.Private.Seed(), trust.LinkKey(id.Private).Bytes(), networkSecret, board.Secret(), []byte("board")} {
			testkit.Equal(t, bytes.Contains(slices.Concat(request.Wire, decoded(answer)), secret), false)
		}
		waiting, _ := os.ReadDir(device.path(requestsDir))
		testkit.Equal(t, len(waiting), 0)
	}
}

func TestARequestLeavesThePresentKeyUntilItsAnswerComes(t *testing.T) {
	home, device := newNetwork(t), newFolder(t)
	first, answer := answerTo(t, device, home, "/hub", trust.Node)
	testkit.Check(t, joinText(device, answer))
	store, err := device.StoreSecret()
	testkit.Check(t, err)
	keyOf := func() *trust.Request {
		id, err := device.Member()
		testkit.Check(t, err)
		return trust.NewRequest(id.Private)
	}

	second, answer := answerTo(t, device, home, "/hub", trust.Node)
	_, err = device.Request() // A later request does not spoil an earlier one's answer.
	testkit.Check(t, err)
	testkit.Equal(t, keyOf(), first)
	withheld, err := home.Withheld()
	testkit.Check(t, err)
	testkit.Equal(t, len(withheld), 1)

	testkit.Check(t, joinText(device, answer))
	testkit.Equal(t, keyOf(), second)
	after, err := device.StoreSecret()
	testkit.Check(t, err)
	testkit.Equal(t, after, store)
	for range maxRequests {
		_, err = device.Request()
	}
	testkit.Fails(t, err, "have had no answer")
}

func TestARequestServesOnceAndCannotClaimAnothersLinkKey(t *testing.T) {
	home := newNetwork(t)
	used, _ := answerTo(t, newFolder(t), home, "/hub", trust.Node)
	fresh, err := newFolder(t).Request()
	testkit.Check(t, err)
	for request, why := range map[*trust.Request]string{
		used: "before, as /hub", {Public: fresh.Public, Link: used.Link}: "before, as /hub", {Public: fresh.Public, Link: make([]byte, 32)}: "link key",
	} {
		_, err := rootOf(t, home).Accept(ndn.MustName("/other"), request, trust.Terms{Kind: trust.Node})
		testkit.Fails(t, err, why)
	}
	testkit.Equal(t, rootOf(t, home).Latest(ndn.MustName("/other")), nil)
}

func TestAChangedAnswerChangesNothing(t *testing.T) {
	home, device := newNetwork(t), newFolder(t)
	_, answer := answerTo(t, device, home, "/hub", trust.Node)
	for _, change := range []func(*Answer){
		func(a *Answer) { a.sealed[len(a.sealed)-1] ^= 1 },
		func(a *Answer) { a.sealed = nil },
		func(a *Answer) {
			a.sealed, _ = rootOf(t, newNetwork(t)).authority.Seal(a.Certificate, make([]byte, trust.SecretSize))
		},
	} {
		b, err := ReadBundle(bytes.NewReader(answer))
		testkit.Check(t, err)
		change(b.Answer)
		testkit.Fails(t, joinText(device, b.Encode()), "damaged")
		_, err = device.Member()
		testkit.Fails(t, err, "not joined")
	}
	testkit.Check(t, joinText(device, answer))
}
