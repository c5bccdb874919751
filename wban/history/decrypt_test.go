package history

import (
	"slices"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/privacy"
	"github.com/soma-ndn/soma/wban/privacy/privacytest"
	"github.com/soma-ndn/soma/wban/reading"
)

// recordEncrypted takes an encrypted reading each second, and returns them as a reader is to get them.
func (r *rig) recordEncrypted(pair *privacytest.Pair, stream ndn.Name, from, to uint64) (plain [][]byte) {
	for seq := from; seq <= to; seq++ {
		d, origin := r.packet(stream, seq, 0)
		plain = append(plain, d.Append(nil))
		pair.Encrypt(d)
		testkit.Check(r.t, d.Parse(d.AppendSigned(nil, key{})))
		r.Record(r.now, d, origin)
		r.run(time.Second)
	}
	return plain
}

// samples counts those in a reader's pages of a stream, and reports whether any were left out.
func (r *rig) samples(stream ndn.Name) (count int, isEncrypted bool) {
	page := r.Decrypt(Page{Streams: r.pages(Query{Prefix: stream, To: NoTime, Opening: true, Closing: true})})
	for _, part := range page.Streams {
		isEncrypted = isEncrypted || part.Encrypted
		for _, item := range part.Items {
			var rows []block.Row
			var d ndn.Data
			testkit.Check(r.t, d.Parse(item.Wire))
			b, err := block.Parse(ndn.Aged{Wire: item.Wire})
			if err == nil {
				rows, err = r.packer.Rows(b)
				testkit.Check(r.t, err)
			} else {
				rows = append(rows, block.RowOf(&d, ndn.Origin{}))
			}
			for _, row := range rows {
				count += len(row.Reading.Samples)
			}
		}
	}
	return count, isEncrypted
}

func TestEachFormOfEncryptedHistoryIsReadOnceItsKeyHasCome(t *testing.T) {
	stream := alice.Append(ndn.Generic("hr"))
	r, pair := newRig(t, 1<<30, Policy{}), privacytest.New(t, stream)
	r.Privacy = pair.Gateway
	r.run(time.Hour)

	// The producer's block comes first, then one that this node has sealed, and then packs and single readings.
	testkit.Check(t, r.Add(r.now, r.block(stream, span(0, 39), false).Encrypted(pair.Key).SignedBy(key{})))
	plain := r.recordEncrypted(pair, stream, 40, 79)
	r.SealAll(r.now)
	plain = append(plain, r.recordEncrypted(pair, stream, 80, 119)...)
	count, isEncrypted := r.samples(stream)
	testkit.Equal(t, []any{count, isEncrypted}, []any{0, true})
	testkit.Equal(t, slices.Concat(r.get(stream, span(0, 119))...), nil)

	pair.GiveKey()
	count, isEncrypted = r.samples(stream)
	testkit.Equal(t, []any{count, isEncrypted}, []any{120, false})
	testkit.Equal(t, r.get(stream, span(40, 119)), plain)
	testkit.Equal(t, len(r.get(stream, span(0, 0))[0]) > 0, true)
	outlined := r.pages(Query{Prefix: stream, To: NoTime, Closing: true, Outline: true})[0]
	testkit.Equal(t, []int{len(outlined.Items), int(outlined.Outline[len(outlined.Outline)-1].Span.To)}, []int{0, 79})

	// Other nodes are still given a reading as it came.
	r.Get(r.now, stream, reading.Position{Epoch: 1, Seq: 50}, func(_ mono.Time, p ndn.Aged) { plain[0] = p.Wire })
	r.run(0)
	var d ndn.Data
	testkit.Check(t, d.Parse(plain[0]))
	testkit.Equal(t, privacy.IsEncrypted(&d), true)
}

func TestANodesOwnStreamIsCompressedAndLeavesOnlyEncrypted(t *testing.T) {
	stream := alice.Append(ndn.Generic("mean"))
	r, pair := newRig(t, 1<<30, Policy{}), privacytest.New(t, stream)
	r.Privacy, r.producer = pair.Gateway, Self
	pair.Key = pair.Gateway.KeyFor(stream)
	plain := r.recordEncrypted(pair, stream, 0, producerRows-1)
	testkit.Equal(t, r.get(stream, span(0, producerRows-1)), plain)

	var b *block.Block
	var d ndn.Data
	r.Block(r.now, stream, span(0, producerRows-1), func(_ mono.Time, found *block.Block) { b = found })
	r.Get(r.now, stream, reading.Position{Epoch: 1, Seq: 7}, func(_ mono.Time, p ndn.Aged) { testkit.Check(t, d.Parse(p.Wire)) })
	r.run(0)
	testkit.Equal(t, []bool{b.IsEncrypted(), len(b.Wire) < 2*producerRows, privacy.IsEncrypted(&d)}, []bool{true, true, true})
}
