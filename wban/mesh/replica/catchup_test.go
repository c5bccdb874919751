package replica_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/mesh/meshtest"
	"github.com/soma-ndn/soma/wban/mesh/rpc"
	"github.com/soma-ndn/soma/wban/reading"
)

// packer makes a stream's blocks, as a shim does.
type packer struct {
	net    *meshtest.Network
	stream ndn.Name
	// rows is the readings in a block, and size the bytes of noise in a reading.
	rows, size int
	// firstSeq is the number of each epoch's first reading.
	firstSeq uint64
	block.Options
	// author, if set, signs each reading.
	author ndn.Signer
	codec  block.Codec
	noise  *rand.ChaCha8
}

func newPacker(net *meshtest.Network, stream string) *packer {
	return &packer{net: net, stream: ndn.MustName(stream), rows: 10, size: 4, noise: rand.NewChaCha8([32]byte{})}
}

// enrol has the blocks signed from now on, with a new key.
func (p *packer) enrol() *trust.Identity {
	key := p.net.Enrol(p.stream, trust.Sensor)
	p.Signer = key
	return key
}

// blocks makes some of an epoch's blocks, from the one with the number first.
func (p *packer) blocks(epoch uint64, first, count int) (blocks []*block.Block) {
	for number := first; number < first+count; number++ {
		var rows []block.Row
		for i := range p.rows {
			at := reading.Position{Epoch: epoch, Seq: p.firstSeq + uint64(number*p.rows+i)}
			d := ndn.Data{Name: at.In(p.stream), Content: make([]byte, p.size)}
			_, _ = p.noise.Read(d.Content) // It never fails.
			testkit.Check(p.net, d.Parse(d.AppendSigned(nil, p.author)))
			rows = append(rows, block.RowOf(&d, ndn.Origin{Born: p.net.Now()}))
		}
		blocks = append(blocks, p.codec.Pack(p.stream, rows, p.Options)...)
	}
	return blocks
}

// take gives a node blocks, and lets it write them.
func (n *node) take(blocks []*block.Block) {
	for _, b := range blocks {
		testkit.Check(n.net, n.archive.Add(n.net.Now(), b))
	}
	n.net.Pass(100 * time.Millisecond)
}

func (n *node) expectSealed(p *packer, spans string) {
	n.net.Helper()
	testkit.Equal(n.net, show(n.archive.Sealed(p.stream)), spans)
}

// blocksAsked lists the blocks that the node has asked for.
func (n *node) blocksAsked() []string {
	return slices.DeleteFunc(n.AskedUnder("/"), func(uri string) bool { return !strings.Contains(uri, "/32=block/") })
}

func (n *node) backlog() uint64 { return n.archive.Usage(n.net.Now()).Undelivered }

// expectIdle checks that the node soon does nothing but renew its subscriptions, and visit any gateway.
func (n *node) expectIdle() {
	n.net.Helper()
	n.net.Pass(30 * second)
	n.Asked = nil
	n.net.Pass(5 * time.Minute)
	testkit.Equal(n.net, len(n.Asked), n.Calls("changes")+n.Calls(rpc.VerbSubscribe))
	testkit.Equal(n.net, len(n.Asked) <= 15*len(slices.Collect(n.Router.Others())), true)
}

// pair is a chest and a recording gateway, with a link that is cut.
func pair(net *meshtest.Network) (hr *packer, chest, gateway *node, link *meshtest.Link) {
	chest = add(net, "/chest", meshtest.Relay)
	gateway = add(net, "/gateway", meshtest.Gateway)
	gateway.record("/alice")
	link = net.Connect(chest.Node, gateway.Node)
	link.Cut = true
	return newPacker(net, "/alice/hr"), chest, gateway, link
}

func heal(net *meshtest.Network, link *meshtest.Link) {
	link.Cut = false
	net.Pass(15 * second)
}

func TestAfterALongCutEachBlockIsFetchedOnceAndNoReadingByName(t *testing.T) {
	net := meshtest.New(t)
	hr, chest, gateway, link := pair(net)
	chest.take(hr.blocks(1, 0, 700))
	net.Pass(time.Hour)
	testkit.Equal(t, chest.backlog(), 7000)

	heal(net, link)
	gateway.expectSealed(hr, "1:0-6999")
	testkit.Equal(t, len(gateway.blocksAsked()), 700)
	testkit.Equal(t, gateway.AskedUnder("/alice/hr/v=1"), []string{"/alice/hr/v=1/seq=6999"})
	testkit.Equal(t, chest.backlog(), 0)
	gateway.expectIdle()

	gateway.Asked = nil
	chest.take(hr.blocks(1, 700, 1))
	net.Pass(second)
	testkit.Equal(t, gateway.Calls(rpc.VerbBlocks), 2) // the listing, and the receipt
	testkit.Equal(t, chest.backlog(), 0)
}

func TestCatchingUpResumesWhereItStopped(t *testing.T) {
	for name, interrupt := range map[string]func(chest, gateway *node){
		"a cut": func(chest, gateway *node) {
			chest.linkTo(gateway).Cut = true
			chest.net.Pass(time.Minute)
		},
		"a crash of the recorder": func(_, gateway *node) { gateway.Restart() },
		"a crash of the holder":   func(chest, _ *node) { chest.Restart() },
	} {
		t.Run(name, func(t *testing.T) {
			net := meshtest.New(t)
			hr, chest, gateway, link := pair(net)
			chest.take(hr.blocks(1, 0, 600))
			link.Rate = 100_000
			link.Cut = false
			for gateway.archive.Sealed(hr.stream).Count() < 3000 && net.Now() < mono.Time(time.Minute) {
				net.Pass(100 * time.Millisecond)
			}
			interrupt(chest, gateway)
			had := gateway.archive.Sealed(hr.stream).Union(nil)
			testkit.Equal(t, had.Count() >= 3000 && had.Count() < 4000, true)

			gateway.Asked = nil
			heal(net, link)
			net.Pass(time.Minute)
			gateway.expectSealed(hr, "1:0-5999")
			for _, uri := range gateway.blocksAsked() {
				_, span, _ := block.Locate(ndn.MustName(uri))
				testkit.Equal(t, had.Overlaps(span), false)
			}
			testkit.Equal(t, chest.backlog(), 0)
		})
	}
}

func TestAStreamWithHundredsOfEpochsArrivesWhole(t *testing.T) {
	net := meshtest.New(t)
	hr, chest, gateway, link := pair(net)
	// The numbers are large, so that spans take their full size in a packet.
	const firstEpoch = 1 << 40
	hr.firstSeq = 1 << 32
	for epoch := range uint64(600) {
		chest.take(hr.blocks(firstEpoch+epoch, 0, 1))
	}
	heal(net, link)
	gateway.expectSealed(hr, show(chest.archive.Sealed(hr.stream)))
	testkit.Equal(t, len(gateway.blocksAsked()), 600)
	testkit.Equal(t, chest.backlog(), 0)

	// Once a pass has found that all is delivered, the next leaves the old epochs out.
	for number := range 2 {
		gateway.Asked = nil
		chest.take(hr.blocks(firstEpoch+600, number, 1))
		net.Pass(second)
	}
	testkit.Equal(t, gateway.Calls(rpc.VerbBlocks), 2)
	gateway.expectIdle()
}

func TestManyStreamsAllArrive(t *testing.T) {
	net := meshtest.New(t)
	hr, chest, gateway, link := pair(net)
	for i := range 200 {
		hr.stream = ndn.MustName(fmt.Sprint("/alice/", i))
		chest.take(hr.blocks(1, 0, 2))
	}
	heal(net, link)
	testkit.Equal(t, len(gateway.blocksAsked()), 400)
	testkit.Equal(t, chest.backlog(), 0)
}

func TestOfTwoPartnersWithTheSameBlocksOneSendsThemAndBothGetReceipts(t *testing.T) {
	for _, firstFails := range []bool{false, true} {
		net := meshtest.New(t)
		hr, chest, gateway, link := pair(net)
		wrist := add(net, "/wrist", meshtest.Relay)
		blocks := hr.blocks(1, 0, 300)
		chest.take(blocks)
		wrist.take(blocks)
		link.Rate = 100_000
		link.Cut = false
		for len(gateway.blocksAsked()) == 0 && net.Now() < mono.Time(time.Minute) {
			net.Pass(10 * time.Millisecond)
		}
		net.Connect(wrist.Node, gateway.Node)
		link.Cut = firstFails
		net.Pass(time.Minute)
		gateway.expectSealed(hr, "1:0-2999")
		testkit.Equal(t, wrist.backlog(), 0)
		testkit.Equal(t, chest.backlog() > 0, firstFails)
		testkit.Equal(t, len(gateway.blocksAsked()) > 300, firstFails)
	}
}

func TestARecorderReachesPastACollectorToANodeWhoseSensorHasGone(t *testing.T) {
	net := meshtest.New(t)
	live, chest, _, gateway := ward(net)
	live.disconnect()
	gateway.record("/alice")
	net.Pass(time.Minute)

	hr := newPacker(net, "/alice/hr")
	chest.take(hr.blocks(1, 0, 5))
	net.Pass(10 * second)
	gateway.expectSealed(hr, "1:0-49")
	testkit.Equal(t, chest.backlog(), 0)
}

func TestBlocksThatAreAddedBelowTheNewestEpochAreFetched(t *testing.T) {
	net := meshtest.New(t)
	hr, chest, gateway, link := pair(net)
	heal(net, link)
	for _, step := range []struct{ epoch, number int }{{5, 1}, {5, 2}, {2, 0}, {9, 0}, {9, 1}, {5, 0}} {
		chest.take(hr.blocks(uint64(step.epoch), step.number, 1))
		net.Pass(second)
		gateway.expectSealed(hr, show(chest.archive.Sealed(hr.stream)))
	}
	testkit.Equal(t, chest.backlog(), 0)
}

func TestABlockBelowAnEpochThatHasBeenDeletedIsFetched(t *testing.T) {
	net := meshtest.New(t)
	hr, chest, gateway, link := pair(net)
	heal(net, link)
	chest.take(hr.blocks(5, 0, 1))
	net.Pass(second)
	chest.archive.Release(net.Now(), hr.stream, chest.archive.Sealed(hr.stream))
	chest.take(hr.blocks(2, 0, 1))
	net.Pass(second)
	gateway.expectSealed(hr, "2:0-9 5:0-9")
	testkit.Equal(t, chest.backlog(), 0)
}

func TestImportedBlocksTravelAndAreNeverReadings(t *testing.T) {
	net := meshtest.New(t)
	hr, chest, gateway, link := pair(net)
	hr.Imported = true
	chest.take(hr.blocks(1000, 0, 3))
	heal(net, link)
	gateway.expectSealed(hr, "1000:0-29")
	testkit.Equal(t, show(gateway.catalog.Holds(hr.stream)), "")

	hr.Imported = false
	chest.take(hr.blocks(1, 0, 1))
	net.Pass(second)
	gateway.expectSealed(hr, "1:0-9 1000:0-29")
	testkit.Equal(t, show(gateway.catalog.Holds(hr.stream)), "1:0-9")
	gateway.expectIdle()
}

func TestOnlyARecordingGatewayWithADiskGivesReceipts(t *testing.T) {
	for name, c := range map[string]struct {
		keys    bool
		change  func(gateway *node)
		sealed  string
		backlog uint64
	}{
		"a gateway":           {false, func(*node) {}, "1:0-29", 0},
		"a gateway with keys": {true, func(*node) {}, "1:0-29", 0},
		"no disk":             {false, func(n *node) { n.Disk = nil }, "1:0-29", 30},
		"a full disk":         {false, func(n *node) { n.files.Size = 0 }, "", 30},
		"another prefix":      {false, func(n *node) { n.record("/bob") }, "", 30},
		"a collector":         {false, func(n *node) { n.Role = meshtest.Collector }, "1:0-29", 30},
		"a node's key":        {true, func(n *node) { n.Key = n.net.Enrol(n.Name, trust.Node) }, "1:0-29", 30},
	} {
		t.Run(name, func(t *testing.T) {
			net := meshtest.New(t)
			if c.keys {
				net.UseKeys()
			}
			hr, chest, gateway, link := pair(net)
			if c.keys {
				hr.enrol()
			}
			net.Pass(2 * second)
			c.change(gateway)
			gateway.Restart()
			chest.take(hr.blocks(1, 0, 3))
			heal(net, link)
			gateway.expectSealed(hr, c.sealed)
			testkit.Equal(t, chest.backlog(), c.backlog)
			gateway.expectIdle()
		})
	}
}

func TestBlocksThatWaitForAFullDiskAreNotFetchedAgain(t *testing.T) {
	net := meshtest.New(t)
	hr, chest, gateway, link := pair(net)
	chest.take(hr.blocks(1, 0, 50))
	gateway.files.Size = 0
	heal(net, link)
	net.Pass(time.Minute)

	gateway.files.Size = 1 << 30
	net.Pass(10 * second)
	gateway.expectSealed(hr, "1:0-499")
	testkit.Equal(t, len(gateway.blocksAsked()), 50)
	testkit.Equal(t, chest.backlog(), 0)
}

// damage flips a bit in the middle of the node's first file.
func (n *node) damage() {
	files, err := n.files.List()
	testkit.Check(n.net, err)
	data, err := n.files.Read(files[0].Name)
	testkit.Check(n.net, err)
	data[len(data)/2] ^= 1
	testkit.Check(n.net, n.files.Write(files[0].Name, 0, data, true))
}

func TestADamagedBlockIsFetchedAgainAndNoOther(t *testing.T) {
	net := meshtest.New(t)
	hr, chest, gateway, link := pair(net)
	chest.take(hr.blocks(1, 0, 5))
	chest.take(hr.blocks(2, 0, 2))
	heal(net, link)

	gateway.Asked = nil
	gateway.damage()
	net.Pass(3 * time.Minute)
	testkit.Equal(t, gateway.blocksAsked(), []string{"/alice/hr/32=block/v=1/seq=30/seq=39"})
	gateway.expectSealed(hr, "1:0-49 2:0-19")
	gateway.expectIdle()
}

func TestABlockThatIsDamagedAtItsOnlyHolderCostsNoOther(t *testing.T) {
	net := meshtest.New(t)
	hr, chest, gateway, link := pair(net)
	chest.take(hr.blocks(1, 0, 5))
	chest.damage()
	chest.Restart()
	heal(net, link)
	gateway.expectSealed(hr, "1:0-19 1:30-49")
	gateway.expectIdle()
}

func TestAStreamThatIsErasedAtAPartnerCausesNoLoopAndMayComeBack(t *testing.T) {
	net := meshtest.New(t)
	hr, chest, gateway, link := pair(net)
	heal(net, link)
	erase := func() {
		chest.catalog.Erase(ndn.Under(hr.stream))
		chest.archive.Erase(net.Now(), ndn.Under(hr.stream), func(_ mono.Time, err error) { testkit.Check(t, err) })
	}
	for number := range 3 {
		chest.take(hr.blocks(5, number, 1))
	}
	gateway.behind = true // so that the advert has come, and no listing has been asked for
	chest.take(hr.blocks(5, 3, 1))
	erase()
	gateway.behind = false
	net.Pass(15 * second)
	gateway.expectSealed(hr, "5:0-29")

	for _, epoch := range []uint64{3, 2} {
		erase()
		chest.take(hr.blocks(epoch, 0, 1))
		net.Pass(second)
	}
	gateway.expectSealed(hr, "2:0-9 3:0-9 5:0-29")
	testkit.Equal(t, gateway.Calls(rpc.VerbBlocks) < 30, true)
}

// forger names a real key, and cannot sign with it.
type forger struct{ ndn.Signer }

func (f forger) Sign(message []byte) []byte { return f.Signer.Sign(message[1:]) }

func TestForgedBlocksAreRefusedAndBlockNoOther(t *testing.T) {
	net := meshtest.New(t).UseKeys()
	hr, chest, gateway, link := pair(net)
	key := hr.enrol()
	hr.rows = 1
	var genuine reading.Spans
	for epoch := range uint64(40) { // more than a request can name
		hr.Signer = forger{key}
		chest.take(hr.blocks(epoch+1, 0, 1))
		hr.Signer = key
		chest.take(hr.blocks(epoch+1, 1, 1))
		genuine = genuine.Add(reading.Only(reading.Position{Epoch: epoch + 1, Seq: 1}))
	}
	heal(net, link)
	net.Pass(10 * time.Minute)
	gateway.expectSealed(hr, show(genuine))
	testkit.Equal(t, chest.backlog(), 40)
}

func TestARevokedKeysBlocksAreNotFetchedAndBlockNoOther(t *testing.T) {
	net := meshtest.New(t).UseKeys()
	hr, chest, gateway, link := pair(net)
	old := hr.enrol()
	chest.take(hr.blocks(9, 0, 3))
	hr.enrol()
	chest.take(hr.blocks(2, 0, 3))
	net.Revoke(old)
	chest.catalog.Audit(net.Now())
	heal(net, link)
	gateway.expectSealed(hr, "2:0-29")
	testkit.Equal(t, len(gateway.blocksAsked()), 3)
	gateway.expectIdle()
}

func TestBlocksAreFetchedOnceTheirHolderHasTheirCertificate(t *testing.T) {
	net := meshtest.New(t).UseKeys()
	hr, chest, gateway, link := pair(net)
	key, err := net.Authority.Enrol(meshtest.Wall(0), hr.stream, trust.Terms{Kind: trust.Sensor})
	testkit.Check(t, err)
	hr.Signer = key
	chest.take(hr.blocks(1, 0, 2))
	hr.enrol()
	chest.take(hr.blocks(2, 0, 2))
	chest.catalog.Audit(net.Now())
	heal(net, link)
	gateway.expectSealed(hr, "2:0-19")

	for _, n := range []*node{chest, gateway} {
		testkit.Check(t, n.Guard.Learn(net.Now(), key.Wire))
	}
	chest.catalog.Audit(net.Now())
	net.Pass(5 * second)
	gateway.expectSealed(hr, "1:0-19 2:0-19")
}

func TestWithKeysAHoldersOwnBlocksTravelByName(t *testing.T) {
	net := meshtest.New(t).UseKeys()
	hr, chest, gateway, link := pair(net)
	hr.author = net.Enrol(hr.stream, trust.Sensor)
	chest.take(hr.blocks(1, 0, 5))
	heal(net, link)
	testkit.Equal(t, show(gateway.archive.Spans(hr.stream)), "1:0-49")
	testkit.Equal(t, len(gateway.blocksAsked()), 0)
	gateway.expectIdle()

	net.Pass(2 * time.Hour) // The gateway seals them itself, and only then gives its receipt.
	testkit.Equal(t, chest.backlog(), 0)
}

func TestWithKeysTheProducersBlocksReplaceThoseThatARecorderHasPacked(t *testing.T) {
	net := meshtest.New(t).UseKeys()
	hr, chest, gateway, link := pair(net)
	hr.rows = 50
	hr.author = net.Enrol(hr.stream, trust.Sensor)
	gateway.take(hr.blocks(1, 0, 5))
	before := gateway.archive.Usage(net.Now()).Bytes

	hr.Signer, hr.author = hr.author, nil
	chest.take(hr.blocks(1, 0, 5))
	heal(net, link)
	net.Pass(time.Minute)
	testkit.Equal(t, show(gateway.archive.Portable(hr.stream)), "1:0-249")
	testkit.Equal(t, gateway.archive.Usage(net.Now()).Bytes < before/2, true)
	testkit.Equal(t, chest.backlog(), 0)
	gateway.expectIdle()
}

func TestWhatCanNeverBeHadIsAskedForOnceAnHour(t *testing.T) {
	net := meshtest.New(t)
	hr, _, hub, _ := ward(net)
	hub.record("/alice")
	hr.disconnect()
	hr.make(3)
	clear(hr.past)
	hr.connect()
	hr.publish(1)
	net.Pass(2 * time.Hour)

	hub.Asked = nil
	net.Pass(time.Hour)
	testkit.Equal(t, len(hub.AskedUnder("/alice")), 3)
}

func TestTheNewestReadingReachesTheStoreEvenIfItsBlockCameFirst(t *testing.T) {
	net := meshtest.New(t)
	hr, chest, gateway, link := pair(net)
	blocks := hr.blocks(1, 0, 1)
	chest.take(blocks)
	gateway.take(blocks)
	heal(net, link)
	testkit.Equal(t, gateway.Forwarder.Store().NewestOf(hr.stream).Name().String(), "/alice/hr/v=1/seq=9")
	gateway.expectIdle()
}

func TestAReceiptCountsEvenIfRoutingHasYetToLearnThatItsSenderIsAGateway(t *testing.T) {
	net := meshtest.New(t)
	hr, chest, gateway, link := pair(net)
	heal(net, link)
	chest.Router.Node(gateway.Name).Info.Gateway = false
	chest.take(hr.blocks(1, 0, 1))
	net.Pass(second)
	testkit.Equal(t, chest.backlog(), 0)
}
