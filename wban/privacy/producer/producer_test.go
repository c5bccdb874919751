package producer_test

import (
	"errors"
	"log/slog"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/node"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/security/keyfolder"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/privacy"
	"github.com/soma-ndn/soma/wban/privacy/producer"
	"github.com/soma-ndn/soma/wban/reading"
)

var stream = ndn.MustName("/alice/hr")

// rig is a real node, and the producer of a sensor that is connected to it.
type rig struct {
	*producer.Producer
	t       *testing.T
	root    keyfolder.Folder
	hubKeys keyfolder.Folder
}

func withRig(t *testing.T, change func(*config.Config), test func(r *rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, root: keyfolder.Folder(filepath.Join(t.TempDir(), "root"))}
		_, err := r.root.Create(ndn.MustName("/network"))
		testkit.Check(t, err)
		r.hubKeys = r.enrol("/hub", trust.Node)
		cfg := config.Default()
		cfg.Keys = string(r.hubKeys)
		change(&cfg)
		hub, err := node.New(cfg, slog.New(slog.DiscardHandler))
		testkit.Check(t, err)
		defer hub.Close()
		c, err := client.Dial(t.Context(), client.Options{Dial: hub.Dial, Keys: string(r.enrol("/alice", trust.Sensor))})
		testkit.Check(t, err)
		defer c.Close()
		r.Producer = producer.New(c)
		test(r)
	})
}

func (r *rig) enrol(holder string, kind trust.Kind) keyfolder.Folder {
	root, err := r.root.Root()
	testkit.Check(r.t, err)
	invitation, err := root.Invite(ndn.MustName(holder), trust.Terms{Kind: kind})
	testkit.Check(r.t, err)
	folder := keyfolder.Folder(filepath.Join(r.t.TempDir(), "keys"))
	_, err = folder.Join(invitation)
	testkit.Check(r.t, err)
	return folder
}

func (r *rig) encrypts() bool {
	var d ndn.Data
	testkit.Check(r.t, d.Parse(r.Packet((&ndn.Data{Name: reading.Position{Epoch: 1}.In(stream), Content: []byte("72")}).Append(nil))))
	testkit.Equal(r.t, d.SignatureType, ndn.SignatureEd25519)
	return privacy.IsEncrypted(&d)
}

func TestNoBlockLeavesUntilSomeNodeCanReadIt(t *testing.T) {
	withRig(t, func(*config.Config) {}, func(r *rig) {
		testkit.Check(r.t, r.Meet(r.t.Context(), stream))
		_, err := r.BlockOptions(stream)
		testkit.Equal(r.t, errors.Is(err, producer.ErrNoReader) && r.encrypts(), true)

		gateway, err := r.enrol("/desk", trust.Gateway).Member()
		testkit.Check(r.t, err)
		_, err = r.hubKeys.Keep(gateway.Statement)
		testkit.Check(r.t, err)
		time.Sleep(2 * keyfolder.PollEvery)
		testkit.Check(r.t, r.Meet(r.t.Context(), stream))
		options, err := r.BlockOptions(stream)
		testkit.Check(r.t, err)
		synctest.Wait()
		ledger, err := r.hubKeys.Ledger()
		testkit.Check(r.t, err)
		testkit.Equal(r.t, ledger.Envelopes(options.Key.ID)[0].Envelope.Wraps[0].Reader, gateway.ID)

		r.MeetForeign()
		testkit.Equal(r.t, r.encrypts(), true)
		testkit.Fails(r.t, r.Meet(r.t.Context(), ndn.MustName("/bob/hr")), "outside the prefixes")
	})
}

func TestReadingsArePlainOnlyOnceTheNodeHasSaidThatItWantsNoKeys(t *testing.T) {
	for _, change := range []func(*config.Config){
		func(c *config.Config) { c.Keys = "" },
		func(c *config.Config) { c.Unprotected = []ndn.Name{ndn.MustName("/alice")} },
	} {
		withRig(t, change, func(r *rig) {
			testkit.Equal(r.t, r.encrypts(), true)
			testkit.Check(r.t, r.Meet(r.t.Context(), stream))
			testkit.Equal(r.t, r.encrypts(), false)
		})
	}
}
