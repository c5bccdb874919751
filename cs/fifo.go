package cs

import "github.com/soma-ndn/soma/ndn/mono"

// fifo evicts the packet that came first.
type fifo struct{ queue }

func newFIFO(*Store) Policy { return new(fifo) }

func (p *fifo) Add(_ mono.Time, e *Entry) { p.push(e) }
func (p *fifo) Use(mono.Time, *Entry)     {}
func (p *fifo) Update(mono.Time, *Entry)  {}
func (p *fifo) Remove(e *Entry)           { p.remove(e) }
func (p *fifo) Victim(mono.Time) *Entry   { return p.oldest }
