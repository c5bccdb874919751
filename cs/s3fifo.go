package cs

import "github.com/soma-ndn/soma/ndn/mono"

const (
	// The small queue holds a tenth of the entries, and the ghosts number nine tenths.
	smallShare = 10
	// An entry with promotionUses moves to the main queue, where it counts up to mostUses.
	promotionUses, mostUses = 2, 3
)

// s3fifo is S3-FIFO (Yang and others, 2023). A small queue screens newcomers, and a main
// queue gives an entry another round for each use. A stream that the small queue has lately
// dropped is a ghost, and goes straight to the main one.
type s3fifo struct {
	small, main queue
	states      []s3State
	// ghostOrder lists the hashes of the ghosts in the order in which they were dropped. ghosts maps each hash to
	// the value that dropped had then.
	ghosts     map[uint64]uint64
	ghostOrder []uint64
	dropped    uint64
}

type s3State struct {
	uses   uint8
	inMain bool
}

func newS3FIFO(*Store) Policy { return &s3fifo{ghosts: map[uint64]uint64{}} }

func (p *s3fifo) queueOf(e *Entry) *queue {
	if p.states[e.slot].inMain {
		return &p.main
	}
	return &p.small
}

func (p *s3fifo) Add(_ mono.Time, e *Entry) {
	inherit(&p.states, e)
	if _, ghost := p.ghosts[e.stream.hash]; ghost {
		delete(p.ghosts, e.stream.hash)
		p.states[e.slot].inMain = true
	}
	p.queueOf(e).push(e)
}

func (p *s3fifo) Use(_ mono.Time, e *Entry) {
	p.states[e.slot].uses = min(p.states[e.slot].uses+1, mostUses)
}
func (p *s3fifo) Update(mono.Time, *Entry) {}
func (p *s3fifo) Remove(e *Entry)          { p.queueOf(e).remove(e) }

func (p *s3fifo) Victim(mono.Time) *Entry {
	total := p.small.length + p.main.length
	// The small queue keeps the newcomer, since the algorithm evicts before it adds.
	for p.small.length > max(total/smallShare, 1) || p.main.length == 0 {
		e := p.small.oldest
		if p.states[e.slot].uses < promotionUses {
			p.addGhost(e, total-total/smallShare)
			return e
		}
		p.small.remove(e)
		p.states[e.slot] = s3State{inMain: true}
		p.main.push(e)
	}
	for e := p.main.oldest; p.states[e.slot].uses > 0; e = p.main.oldest {
		p.states[e.slot].uses--
		p.main.remove(e)
		p.main.push(e)
	}
	return p.main.oldest
}

func (p *s3fifo) addGhost(e *Entry, most int) {
	if e.Superseded() {
		return // Its stream is still stored.
	}
	p.ghosts[e.stream.hash] = p.dropped
	p.ghostOrder = append(p.ghostOrder, e.stream.hash)
	for p.dropped++; len(p.ghostOrder) > most; p.ghostOrder = p.ghostOrder[1:] {
		if oldest := p.ghostOrder[0]; p.ghosts[oldest] == p.dropped-uint64(len(p.ghostOrder)) {
			delete(p.ghosts, oldest)
		}
	}
}
