package nfd

import "github.com/soma-ndn/soma/ndn"

// Record is a message that a dataset repeats.
type Record[M any] interface {
	Pointer[M]
	recordType() uint32
}

// EncodeList returns the content of a dataset.
func EncodeList[M any, P Record[M]](records []M) []byte {
	c := codec{writing: true}
	repeated[M, P](&c, P(nil).recordType(), &records)
	return c.wire
}

// DecodeList reads the content of a dataset. Names point into it.
func DecodeList[M any, P Record[M]](content []byte) ([]M, error) {
	c, records := codec{wire: content}, []M{}
	repeated[M, P](&c, P(nil).recordType(), &records)
	return records, c.err
}

// Traffic counts packets, for a face or for the whole forwarder.
type Traffic struct {
	InInterests  uint64 `json:"in_interests"`
	InData       uint64 `json:"in_data"`
	InNacks      uint64 `json:"in_nacks"`
	OutInterests uint64 `json:"out_interests"`
	OutData      uint64 `json:"out_data"`
	OutNacks     uint64 `json:"out_nacks"`
}

// TrafficOf converts counts that are indexed by ndn.Kind.
func TrafficOf(in, out [3]uint64) Traffic {
	return Traffic{
		in[ndn.KindInterest], in[ndn.KindData], in[ndn.KindNack],
		out[ndn.KindInterest], out[ndn.KindData], out[ndn.KindNack],
	}
}

func (t *Traffic) fields(c *codec) {
	c.uint(144, &t.InInterests)
	c.uint(145, &t.InData)
	c.uint(151, &t.InNacks)
	c.uint(146, &t.OutInterests)
	c.uint(147, &t.OutData)
	c.uint(152, &t.OutNacks)
}

// GeneralStatus is the dataset status/general, the only one with no element around it.
type GeneralStatus struct {
	Version                string
	StartedAt, Now         uint64 // Unix milliseconds
	Names, FIB, PIT        uint64
	Measurements, Store    uint64
	Traffic                Traffic
	Satisfied, Unsatisfied uint64
}

func (s *GeneralStatus) fields(c *codec) {
	c.text(128, &s.Version)
	c.uint(129, &s.StartedAt)
	c.uint(130, &s.Now)
	c.uint(131, &s.Names)
	c.uint(132, &s.FIB)
	c.uint(133, &s.PIT)
	c.uint(134, &s.Measurements)
	c.uint(135, &s.Store)
	s.Traffic.fields(c)
	c.uint(153, &s.Satisfied)
	c.uint(154, &s.Unsatisfied)
}

// FIBEntry is a record of fib/list.
type FIBEntry struct {
	Name ndn.Name
	Hops []NextHop
}

func (*FIBEntry) recordType() uint32 { return typeRecord }

func (e *FIBEntry) fields(c *codec) {
	c.name(&e.Name)
	repeated(c, 129, &e.Hops)
}

// NextHop is part of a FIBEntry.
type NextHop struct{ FaceID, Cost uint64 }

func (h *NextHop) fields(c *codec) {
	c.uint(typeFaceID, &h.FaceID)
	c.uint(typeCost, &h.Cost)
}

// RIBEntry is a record of rib/list.
type RIBEntry struct {
	Name   ndn.Name
	Routes []Route
}

func (*RIBEntry) recordType() uint32 { return typeRecord }

func (e *RIBEntry) fields(c *codec) {
	c.name(&e.Name)
	repeated(c, 129, &e.Routes)
}

// Route is part of a RIBEntry.
type Route struct {
	FaceID, Origin, Cost, Flags uint64
	Expiration                  *uint64 // milliseconds left
}

func (r *Route) fields(c *codec) {
	c.uint(typeFaceID, &r.FaceID)
	c.uint(typeOrigin, &r.Origin)
	c.uint(typeCost, &r.Cost)
	c.uint(typeFlags, &r.Flags)
	c.optionalUint(typeExpiration, &r.Expiration)
}

// StrategyChoice is a record of strategy-choice/list.
type StrategyChoice struct {
	Name     ndn.Name `json:"prefix"`
	Strategy ndn.Name `json:"strategy"`
}

func (*StrategyChoice) recordType() uint32 { return typeRecord }

func (s *StrategyChoice) fields(c *codec) {
	c.name(&s.Name)
	c.optionalStrategy(&s.Strategy)
	c.require(typeStrategy, s.Strategy != nil)
}

// StoreInfo is the one record of cs/info.
type StoreInfo struct{ Capacity, Flags, Entries, Hits, Misses uint64 }

func (*StoreInfo) recordType() uint32 { return typeRecord }

func (s *StoreInfo) fields(c *codec) {
	c.uint(typeCapacity, &s.Capacity)
	c.uint(typeFlags, &s.Flags)
	c.uint(135, &s.Entries)
	c.uint(129, &s.Hits)
	c.uint(130, &s.Misses)
}
