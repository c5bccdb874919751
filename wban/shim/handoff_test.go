package shim_test

import (
	"context"
	"errors"
	"net"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/ndn/tlv"
	"github.com/soma-ndn/soma/node"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/security/keyfolder"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/reading"
)

func (r *rig) status() api.Status {
	s, err := r.node.Load().API().Status(r.t.Context())
	testkit.Check(r.t, err)
	return s
}

// startGateway starts a gateway with a disk, as a peer of the shims' node.
func (r *rig) startGateway() *node.Node {
	gateway := r.newNode("/desk", savingTo(r.t.TempDir()), func(cfg *config.Config) { cfg.Role = config.Gateway })
	r.t.Cleanup(gateway.Close)
	near, far := net.Pipe()
	testkit.Check(r.t, r.node.Load().AttachPeer(near, face.Spec{}))
	testkit.Check(r.t, gateway.AttachPeer(far, face.Spec{}))
	return gateway
}

func TestABlockLeavesTheShimOnceItIsOnTheNodesDisk(t *testing.T) {
	withRig(t, func(r *rig) {
		state, nodeState := r.t.TempDir(), r.t.TempDir()
		r.startNode(savingTo(nodeState))
		stop := r.run(counting(0, 1000), r.config(state))
		pass(699500 * time.Millisecond)
		testkit.Equal(r.t, []int{len(r.blockFiles(state)), len(r.glob(nodeState, "history/*"))}, []int{0, 1})
		stop()
		testkit.Equal(r.t, len(r.spools(state)), 0)

		crashed := r.afterCrash(nodeState)
		r.stopNode()
		r.startNode(savingTo(crashed))
		testkit.Equal(r.t, r.recorded(), count(0, 700))
	})
}

func TestWithADisklessNodeABlockStaysUntilAGatewayHasIt(t *testing.T) {
	withRig(t, func(r *rig) {
		state := r.t.TempDir()
		r.startNode()
		r.run(counting(0, 700), r.config(state))
		pass(time.Hour)
		r.stopNode()
		r.startNode()
		pass(time.Minute)
		testkit.Equal(r.t, r.recorded(), count(0, 700))
		testkit.Equal(r.t, len(r.blockFiles(state)), 1)

		gateway := r.startGateway()
		pass(time.Minute)
		testkit.Equal(r.t, r.exportFrom(gateway, hr), count(0, 700))
		testkit.Equal(r.t, len(r.blockFiles(state)), 0)
	})
}

func TestAShimLetsGoOfWhatHasPassedADisklessNodesRetention(t *testing.T) {
	withRig(t, func(r *rig) {
		state := r.t.TempDir()
		r.startNode(func(cfg *config.Config) { cfg.Retain = 10 * time.Minute })
		r.run(counting(0, 10), r.config(state))
		pass(time.Minute)
		testkit.Equal(r.t, len(r.blockFiles(state)), 1)
		pass(15 * time.Minute)
		testkit.Equal(r.t, len(r.blockFiles(state)), 0)
	})
}

func TestANodeWhoseDiskFailsGetsEachBlockOnceItCanWrite(t *testing.T) {
	withRig(t, func(r *rig) {
		settings, log := r.loggedConfig(r.leaveReadings())
		nodeState := r.t.TempDir()
		r.startNode(savingTo(nodeState))
		mend := r.obstruct(filepath.Join(nodeState, "history"))
		r.run(every(time.Second), settings)
		pass(20 * time.Minute)
		testkit.Equal(r.t, len(r.blockFiles(settings.State)), 1)
		testkit.Equal(r.t, strings.Count(log.String(), "some history stays here"), 1)

		mend()
		pass(time.Minute)
		testkit.Equal(r.t, len(r.blockFiles(settings.State)), 0)
		testkit.Equal(r.t, r.recorded(), count(0, 10))
		const onePage = 4096 // It would take many for a copy from each offer.
		testkit.Equal(r.t, r.status().Disk.HistoryBytes, onePage)
	})
}

// dialForeign connects to a forwarder that takes every route, and has no route for anything else.
func dialForeign(context.Context) (net.Conn, error) {
	near, far := net.Pipe()
	go func() {
		defer far.Close()
		scanner := tlv.NewScanner(far, ndn.MaxFrameSize)
		for {
			frames, err := scanner.Next()
			if err != nil {
				return
			}
			for _, wire := range frames {
				if answer := answerAsForeign(wire); answer != nil {
					_, _ = far.Write(answer) // The next read meets the same failure.
				}
			}
		}
	}()
	return near, nil
}

func answerAsForeign(wire []byte) []byte {
	var frame ndn.Frame
	var p ndn.Packet
	if frame.Parse(wire) != nil || p.Parse(&frame.Header, frame.Payload) != nil || p.Kind != ndn.KindInterest {
		return nil
	}
	answer := ndn.Frame{Header: ndn.Header{PitToken: frame.PitToken, Nack: ndn.NackNoRoute}, Payload: frame.Payload}
	if p.Interest.Name.HasPrefix(ndn.MustName(nfd.Prefix)) {
		d := ndn.Data{Name: p.Interest.Name, Content: (&nfd.Response{Code: 200, Text: "OK"}).Append(nil)}
		answer.Nack = 0
		answer.Payload = d.Append(nil)
	}
	return answer.Append(nil)
}

func TestWithAnotherForwarderHistoryWaitsForASomaNode(t *testing.T) {
	withRig(t, func(r *rig) {
		settings, log := r.loggedConfig(r.t.TempDir())
		settings.Client.Dial = dialForeign
		stop := r.run(counting(0, 700), settings)
		pass(time.Hour)
		stop()
		testkit.Contains(r.t, log.String(), "not soma", "history stays here", "stay on the disk")

		r.startNode()
		r.run(every(time.Second), r.config(settings.State))
		pass(time.Second)
		testkit.Equal(r.t, r.recorded(), count(0, 700))
	})
}

// network has a root, and the key folders of the shims and their node.
type network struct {
	*rig
	root           *keyfolder.Root
	rootFolder     keyfolder.Folder
	nodeKeys, keys string
}

func (r *rig) createNetwork() *network {
	folder := keyfolder.Folder(filepath.Join(r.t.TempDir(), "root"))
	_, err := folder.Create(ndn.MustName("/ward"))
	testkit.Check(r.t, err)
	n := &network{rig: r, rootFolder: folder, nodeKeys: filepath.Join(r.t.TempDir(), "keys"), keys: filepath.Join(r.t.TempDir(), "keys")}
	n.root, err = folder.Root()
	testkit.Check(r.t, err)
	n.enrol(n.nodeKeys, "/node", trust.Node)
	n.enrol(n.keys, "/alice", trust.Sensor)
	return n
}

// enrol gives a folder a new key.
func (n *network) enrol(folder, holder string, kind trust.Kind) {
	invitation, err := n.root.Invite(ndn.MustName(holder), trust.Terms{Kind: kind, Prefixes: []ndn.Name{ndn.MustName("/alice")}})
	testkit.Check(n.t, err)
	_, err = keyfolder.Folder(folder).Join(invitation)
	testkit.Check(n.t, err)
}

// revoke revokes a holder's keys, and tells the node.
func (n *network) revoke(holder string) {
	_, err := n.root.Revoke(ndn.MustName(holder), "")
	testkit.Check(n.t, err)
	ledger, err := n.rootFolder.Ledger()
	testkit.Check(n.t, err)
	_, err = keyfolder.Folder(n.nodeKeys).Keep(ledger.All()...)
	testkit.Check(n.t, err)
}

func (n *network) startKeyedNode() {
	n.startNode(savingTo(n.t.TempDir()), func(cfg *config.Config) { cfg.Keys = n.nodeKeys })
}

func TestReadingsFromBeforeAShimHadKeysAreEncryptedAndThenSigned(t *testing.T) {
	withRig(t, func(r *rig) {
		settings := r.config(r.leaveReadings())
		testkit.Equal(r.t, r.showsWearer(settings.State), true)
		network := r.createNetwork()
		settings.Client.Keys = network.keys
		r.run(counting(10, 5), settings)
		pass(time.Minute)
		testkit.Equal(r.t, r.showsWearer(settings.State), false)

		network.startKeyedNode()
		pass(time.Minute)
		testkit.Equal(r.t, r.recorded(), count(0, 15))
		testkit.Equal(r.t, len(r.blockFiles(settings.State)), 0)
	})
}

func TestBlocksThatARevokedKeyCannotHandOverGoWithTheNextKey(t *testing.T) {
	withRig(t, func(r *rig) {
		network := r.createNetwork()
		network.startKeyedNode()
		settings, log := r.loggedConfig(r.t.TempDir())
		settings.Client.Keys = network.keys
		r.run(counting(0, 1500), settings)
		pass(time.Minute)
		network.revoke("/alice")
		pass(15 * time.Minute)
		testkit.Contains(r.t, log.String(), "still sensing", "is revoked")
		testkit.Equal(r.t, len(r.blockFiles(settings.State)), 1)

		network.enrol(network.keys, "/alice", trust.Sensor)
		pass(time.Hour)
		testkit.Equal(r.t, r.recorded(), count(0, 1500))
		testkit.Equal(r.t, len(r.blockFiles(settings.State)), 0)
	})
}

// A node packs the readings of a sensor that has crashed by itself, but cannot sign those blocks.
func TestANodeTakesTheSignedBlocksOfReadingsThatItHasPackedItself(t *testing.T) {
	withRig(t, func(r *rig) {
		network := r.createNetwork()
		network.startKeyedNode()
		settings := r.config(r.t.TempDir())
		settings.Client.Keys = network.keys
		var cut atomic.Bool
		var conn net.Conn
		settings.Client.Dial = func(ctx context.Context) (_ net.Conn, err error) {
			if cut.Load() {
				return nil, errors.New("the node is away")
			}
			conn, err = r.dial(ctx)
			return conn, err
		}
		stop := r.run(counting(0, 100), settings)
		pass(9500 * time.Millisecond)
		cut.Store(true)
		testkit.Check(r.t, conn.Close())
		stop()
		pass(2*time.Hour + 2*time.Minute)
		testkit.Equal(r.t, r.status().Disk.HistoryBytes > 0, true)

		cut.Store(false)
		r.run(every(time.Second), settings)
		pass(time.Second)
		name := block.Name(hr, reading.Span{Epoch: 1, To: 9})
		reply, err := r.client().Express(r.t.Context(), ndn.Interest{Name: name, Lifetime: time.Second})
		testkit.Check(r.t, err)
		testkit.Equal(r.t, reply.SignatureType != ndn.SignatureDigest, true)
		testkit.Equal(r.t, r.recorded(), count(0, 10))
	})
}
