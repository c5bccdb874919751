package history

import (
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/access"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/outline"
	"github.com/soma-ndn/soma/wban/privacy"
	"github.com/soma-ndn/soma/wban/reading"
)

// An archive keeps readings as their producers encrypted them, so that it can pass them on. This file decrypts them
// for those who read on this node.

// rowsOf unpacks a block. Its rows are as they were packed, so each may still be encrypted.
func rowsOf(codec *block.Codec, keys *access.Keyring, b *block.Block) ([]block.Row, error) {
	plain, _ := b.Decrypted(keys)
	return codec.Rows(plain)
}

// decryptRow reports false, and returns the row as it is, if the keyring lacks its key.
func decryptRow(keys *access.Keyring, stream ndn.Name, row block.Row) (block.Row, bool) {
	if row.Meta.ContentType != ndn.ContentEncrypted {
		return row, true
	}
	var d ndn.Data
	wire, ok := privacy.DecryptPacket(keys, row.Packet(stream).Wire)
	if !ok || d.Parse(wire) != nil {
		return row, false
	}
	return block.RowOf(&d, row.Origin), true
}

// plainRowsOf returns the rows of a block that can be decrypted, and whether that is all of them.
func plainRowsOf(codec *block.Codec, keys *access.Keyring, b *block.Block) (plain []block.Row, isWhole bool) {
	rows, err := rowsOf(codec, keys, b)
	plain = rows[:0]
	for _, row := range rows {
		if row, ok := decryptRow(keys, b.Stream, row); ok {
			plain = append(plain, row)
		}
	}
	return plain, err == nil && len(plain) == len(rows)
}

// dateRows gives encrypted rows their times where it can, so that their block can be found by those.
func (a *Archive) dateRows(stream ndn.Name, rows []block.Row) {
	for i, row := range rows {
		if plain, ok := decryptRow(a.Privacy.Keys(), stream, row); ok {
			rows[i].Reading = plain.Reading
		}
	}
}

// Decrypt makes a page fit for a reader on this node. Of what the node cannot decrypt it leaves only an outline, and marks those streams.
func (a *Archive) Decrypt(page Page) Page {
	for i := range page.Streams {
		part := &page.Streams[i]
		items := part.Items
		part.Items = nil
		for _, item := range items {
			plain, isWhole := a.decryptItem(item)
			part.Items = append(part.Items, plain...)
			if !isWhole {
				part.Encrypted = true
				part.Outline = append(part.Outline, outline.OfEncrypted(item.Wire, item.Captured)...)
			}
		}
	}
	return page
}

func (a *Archive) decryptItem(item Item) (plain []Item, isWhole bool) {
	b, err := block.Parse(ndn.Aged{Wire: item.Wire})
	switch {
	case err != nil:
		item.Wire, isWhole = privacy.DecryptPacket(a.Privacy.Keys(), item.Wire)
	case b.HasEncryptedRows:
		return a.decryptRows(item, b)
	case b.IsEncrypted():
		b, isWhole = b.Decrypted(a.Privacy.Keys())
		if isWhole {
			item.Wire = b.SignedBy(nil).Wire
		}
	default:
		isWhole = true
	}
	if !isWhole {
		return nil, false
	}
	return []Item{item}, true
}

// decryptRows packs a block again without the encryption of its rows.
func (a *Archive) decryptRows(item Item, b *block.Block) (plain []Item, isWhole bool) {
	rows, isWhole := plainRowsOf(&a.codec, a.Privacy.Keys(), b)
	for _, repacked := range a.codec.Pack(b.Stream, rows, block.Options{}) {
		earlier := b.Born.Sub(repacked.Born)
		plain = append(plain, Item{Wire: repacked.Wire, Captured: item.Captured - earlier.Microseconds(), Exact: item.Exact})
	}
	return plain, isWhole
}

// GetAll is Get for several readings, which it decrypts. One that cannot be decrypted is not found. It unpacks
// a block once for a run of them. With an error, some that it has not found may be had later.
func (a *Archive) GetAll(now mono.Time, name ndn.Name, positions []reading.Position, done func(mono.Time, []ndn.Aged, error)) {
	a.find(now, name, positions, func(now mono.Time, found []ndn.Aged, err error) {
		for i := range found {
			wire, ok := privacy.DecryptPacket(a.Privacy.Keys(), found[i].Wire)
			if ok {
				found[i].Wire = wire
			} else {
				found[i] = ndn.Aged{}
			}
		}
		done(now, found, err)
	})
}
