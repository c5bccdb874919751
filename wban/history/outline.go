package history

import (
	"slices"

	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/access"
	"github.com/soma-ndn/soma/wban/block"
	"github.com/soma-ndn/soma/wban/outline"
)

// A file's summary has the outline of its readings, so that a fortnight's gaps can be found without reading
// the disk. The worker outlines each block as it writes it. A file with no outline gets one when a query needs it.

const (
	// maxStretches bounds the outline in a summary. A file with more is read for each query.
	maxStretches = 256
	// stretchBytes is about what a stretch takes in a Page.
	stretchBytes = 256
)

// outlineOf returns nil if any of the blocks cannot be unpacked or decrypted.
func outlineOf(codec *block.Codec, keys *access.Keyring, blocks []queued) (whole outline.Outline) {
	for _, b := range blocks {
		rows, isWhole := plainRowsOf(codec, keys, b.Block)
		if !isWhole {
			return nil
		}
		whole = append(whole, outline.OfRows(b.Block, rows, b.captured.Wall)...)
	}
	return whole
}

// extendOutline must be called before the blocks that it is told of are added to the summary.
func (f *file) extendOutline(added outline.Outline) {
	if len(added) == 0 || f.Blocks > 0 && len(f.Outline) == 0 {
		f.Outline = nil
		return
	}
	f.Outline = f.Outline.Join(added)
	if len(f.Outline) > maxStretches {
		f.Outline = nil
	}
}

// withNewest adds the file with a stream's latest sample to those that are chosen.
func withNewest(s *stream, chosen []fileView) []fileView {
	var newest *file
	for _, f := range s.files {
		if newest == nil || f.To > newest.To {
			newest = f
		}
	}
	if newest == nil || slices.ContainsFunc(chosen, func(f fileView) bool { return f.number == newest.number }) {
		return chosen
	}
	return append(chosen, viewOf(s, newest))
}

// addOutline gives a page the outline of a file, and those of its blocks that cannot be unpacked here.
func (p *pager) addOutline(part *StreamPage, f fileView, files *fileReader) error {
	isIndexed := p.isIndexed(&f.file)
	if len(f.Outline) > 0 && isIndexed {
		part.Outline = append(part.Outline, f.Outline...)
		p.bytes += len(f.Outline) * stretchBytes
		return nil
	}
	blocks, err := files.blocks(f)
	if err != nil {
		return err
	}
	var whole outline.Outline
	isWhole := true
	for _, b := range blocks {
		item := p.itemOf(b)
		p.bytes += len(b.Wire)
		rows, isUnpacked := plainRowsOf(&files.cache.codec, p.keys[string(part.Name)], b.Block)
		if !isUnpacked {
			isWhole = false
			part.Items = append(part.Items, item)
			continue
		}
		whole = append(whole, outline.OfRows(b.Block, rows, item.Captured)...)
	}
	f.Outline = whole.Join(nil)
	part.Outline = append(part.Outline, f.Outline...)
	if isWhole && isIndexed && len(f.Outline) <= maxStretches {
		p.outlined = append(p.outlined, f)
	}
	return nil
}

// keepOutline saves an outline that a query has made, unless its file has changed meanwhile.
func (a *Archive) keepOutline(now mono.Time, view fileView) {
	for _, f := range view.stream.files {
		if f.number == view.number && f.Size == view.Size && len(view.Outline) > 0 && !view.stream.erased {
			f.Outline = slices.Clone(view.Outline)
			a.saveFile(now, view.stream, f)
		}
	}
}
