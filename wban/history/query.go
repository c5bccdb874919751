package history

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/security/access"
	"github.com/soma-ndn/soma/wban/outline"
	"github.com/soma-ndn/soma/wban/reading"
)

const (
	// PageBytes is the size of packets at which a Page takes no further file. A Page may exceed it by one file and the tails.
	PageBytes = 256 << 10
	// pageFiles bounds the files that are read for one Page.
	pageFiles = 256
	// NoTime stands for a time that is later than any other.
	NoTime = math.MaxInt64
)

// Query asks for the blocks under a prefix whose first samples lie in a window of time. A reader goes
// through history by one window after another, and so gets each block once, in time to merge it with the rest.
type Query struct {
	Prefix ndn.Name `json:"prefix"`
	// From and To are in Unix microseconds. To is not included.
	From int64 `json:"from"`
	To   int64 `json:"to"`
	// Opening marks a reader's first window. That also gets each stream's description, the readings
	// that are not indexed by time, the blocks that reach into the window, and the last block before it.
	Opening bool `json:"opening,omitempty"`
	// Closing marks the last window, which also gets the first block after it. Those neighbours show where a gap begins and ends.
	Closing bool `json:"closing,omitempty"`
	// Outline asks for the outlines of whole files in place of their blocks, and for that of each stream's newest file.
	Outline bool `json:"outline,omitempty"`
	// Resume is that of the page before, in the same window.
	Resume *Resume `json:"resume,omitempty"`
}

// Resume is the place at which a page has ended.
type Resume struct {
	Name ndn.Name `json:"name"`
	// File is the number of the first file to read, or 0 if the stream has not been begun.
	File uint64 `json:"file,omitempty"`
}

// Page is part of the answer to a Query.
type Page struct {
	Streams []StreamPage `json:"streams"`
	// Resume is nil on a window's last page.
	Resume *Resume `json:"resume,omitempty"`
	// Later is a time before which no further block of these streams begins, or NoTime if none does.
	// Latest is the time of their last sample that is in a block.
	Later  int64 `json:"later"`
	Latest int64 `json:"latest"`
	// Converting is set, and all else is empty, while the history of an earlier release is being converted.
	Converting bool `json:"converting,omitempty"`
}

// StreamPage is one stream's part of a Page.
type StreamPage struct {
	Name ndn.Name `json:"name"`
	// Ended is when the stream's wearer was ended, or nil. The node adds it if the Query asks for outlines.
	Ended *time.Time `json:"ended,omitempty"`
	// Held is all the readings that the node has, and Losses those that it has deleted. Only an opening window has them.
	Held   reading.Spans `json:"held,omitempty"`
	Losses []Loss        `json:"losses,omitempty"`
	Items  []Item        `json:"items,omitempty"`
	// Outline stands for further readings, if the Query has asked for that or they are Encrypted.
	Outline outline.Outline `json:"outline,omitempty"`
	// Encrypted is set if some items are left out, because the node cannot decrypt them.
	Encrypted bool `json:"encrypted,omitempty"`
}

// Item is a block or a single reading.
type Item struct {
	Wire []byte `json:"wire"`
	// Captured is the time of its Origin by the node's clock, in Unix microseconds. That dates the readings
	// of a sensor that has no clock. Unless it is Exact, the true time may be earlier.
	Captured int64 `json:"captured"`
	Exact    bool  `json:"exact,omitempty"`
}

// Item describes a packet from elsewhere than the archive, for a Page.
func (a *Archive) Item(now mono.Time, p ndn.Aged) Item { return a.clock(now).item(p) }

// pager makes one Page. The owner's side chooses the files, and the worker reads them.
type pager struct {
	Query
	clock clock
	page  Page
	bytes int
	// chosen has the files to read for each of the page's streams.
	chosen [][]fileView
	// outlined has the files whose outlines were made for this page.
	outlined []fileView
	// keys has, by stream, what the worker needs to make those.
	keys map[string]*access.Keyring
}

// Page answers a query. It reads only the files that have something for the window.
func (a *Archive) Page(now mono.Time, q Query, done func(mono.Time, Page, error)) {
	if a.IsConverting() {
		done(now, Page{Converting: true}, nil)
		return
	}
	p := &pager{Query: q, clock: a.clock(now), page: Page{Later: NoTime}, keys: map[string]*access.Keyring{}}
	p.plan(a)
	a.read(now, p.fill, func(now mono.Time, err error) {
		p.page.Streams = slices.DeleteFunc(p.page.Streams, func(s StreamPage) bool { return len(s.Items)+len(s.Held)+len(s.Losses)+len(s.Outline) == 0 })
		for _, f := range p.outlined {
			a.keepOutline(now, f)
		}
		done(now, p.page, err)
	})
}

func (p *pager) plan(a *Archive) {
	resume := cmp.Or(p.Resume, new(Resume))
	files, tailBytes := 0, 0
	for name, s := range a.streams.Under(p.Prefix) {
		if name.Compare(resume.Name) < 0 {
			continue
		}
		if files >= pageFiles || tailBytes >= PageBytes {
			p.page.Resume = &Resume{Name: name}
			return
		}
		part := StreamPage{Name: name}
		chosen := p.choose(s)
		if name.Equal(resume.Name) && resume.File > 0 {
			chosen = slices.DeleteFunc(chosen, func(f fileView) bool { return f.number < resume.File })
		} else if p.Opening {
			part = p.describe(s)
			tailBytes += s.tail.bytes + itemOverhead
		}
		if p.Outline {
			p.keys[string(name)] = a.Privacy.Keys().Of(name)
		}
		files += len(chosen)
		p.page.Streams = append(p.page.Streams, part)
		p.chosen = append(p.chosen, chosen)
	}
}

// describe returns what an opening window has of a stream, apart from its files.
func (p *pager) describe(s *stream) StreamPage {
	part := StreamPage{Name: s.name, Held: s.fetchable.Union(s.sealed), Losses: slices.Clone(s.losses)}
	for _, pack := range s.tail.packs {
		part.Items = append(part.Items, p.clock.item(pack.Aged))
	}
	for _, l := range s.tail.loose {
		part.Items = append(part.Items, p.clock.item(l.Aged))
	}
	return part
}

// isIndexed reports whether a file's From and To can be relied on. For undated readings, they
// cannot if this host's clock was not set when those came, or has been set again meanwhile or since.
func (p *pager) isIndexed(f *file) bool {
	if !f.Kind.Undated {
		return true
	}
	date, _ := p.clock.dateOf(f.Newest)
	byWall, byAge := time.UnixMicro(f.To).Sub(time.UnixMicro(f.From)), f.Newest.Stamp.At.Sub(f.Began)
	return !f.Kind.ClockUnset && date == f.Newest.Wall && (byWall-byAge).Abs() < clockStep
}

// choose returns the files of a stream that the window needs, by their numbers.
func (p *pager) choose(s *stream) (chosen []fileView) {
	var before, after *file // the nearest that lie wholly outside the window
	for _, f := range s.files {
		p.page.Latest = max(p.page.Latest, f.To)
		switch {
		case !p.isIndexed(f):
			if p.Opening {
				chosen = append(chosen, viewOf(s, f))
			}
		case f.To < p.From:
			if before == nil || f.To > before.To {
				before = f
			}
		case f.From >= p.To:
			p.page.Later = min(p.page.Later, f.From)
			if after == nil || f.From < after.From {
				after = f
			}
		default:
			chosen = append(chosen, viewOf(s, f))
		}
	}
	// Files may overlap in time, so a neighbour is needless only if a chosen file surely has a nearer sample.
	if p.Opening && before != nil && !slices.ContainsFunc(chosen, func(f fileView) bool { return before.To <= f.From && f.From < p.From && p.isIndexed(&f.file) }) {
		chosen = append(chosen, viewOf(s, before))
	}
	if p.Closing && after != nil && !slices.ContainsFunc(chosen, func(f fileView) bool { return p.To <= f.To && f.To <= after.From }) {
		chosen = append(chosen, viewOf(s, after))
	}
	if p.Outline {
		chosen = withNewest(s, chosen)
	}
	slices.SortFunc(chosen, func(a, b fileView) int { return cmp.Compare(a.number, b.number) })
	return chosen
}

// fill reads the chosen files until the page is full.
func (p *pager) fill(files *fileReader) error {
	add := p.addBlocks
	if p.Outline {
		add = p.addOutline
	}
	for i, chosen := range p.chosen {
		part := &p.page.Streams[i]
		for _, f := range chosen {
			if p.bytes >= PageBytes {
				p.page.Resume = &Resume{Name: part.Name, File: f.number}
				p.page.Streams = p.page.Streams[:i+1]
				return nil
			}
			if err := add(part, f, files); err != nil {
				return err
			}
		}
	}
	return nil
}

// addBlocks gives a page those of a file's blocks that the window needs.
func (p *pager) addBlocks(part *StreamPage, f fileView, files *fileReader) error {
	blocks, err := files.blocks(f)
	for _, b := range p.pick(&f.file, blocks) {
		part.Items = append(part.Items, p.itemOf(b))
		p.bytes += len(b.Wire)
	}
	return err
}

func (p *pager) itemOf(b saved) Item {
	captured, exact := p.clock.dateOf(b.captured)
	return Item{Wire: b.Wire, Captured: captured, Exact: exact && !b.atLeast}
}

// pick returns the blocks of a file that the window needs.
func (p *pager) pick(f *file, blocks []saved) (picked []saved) {
	if !p.isIndexed(f) {
		return blocks
	}
	var before, after saved
	beforeEnds, afterBegins := int64(math.MinInt64), int64(NoTime)
	for _, b := range blocks {
		from, to := b.Times(b.captured.Wall)
		switch {
		case from >= p.To:
			if from < afterBegins {
				after, afterBegins = b, from
			}
		case to < p.From:
			if to > beforeEnds {
				before, beforeEnds = b, to
			}
		case from >= p.From || p.Opening:
			picked = append(picked, b)
		}
	}
	p.page.Later = min(p.page.Later, afterBegins)
	if p.Opening && before.Block != nil {
		picked = append(picked, before)
	}
	if p.Closing && after.Block != nil {
		picked = append(picked, after)
	}
	return picked
}
