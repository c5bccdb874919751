// Package nodecall has the requests that sensors and readers make of their own node, and its answers.
//
// They are made with client.Call, and served by package mgmt. Requests and answers are JSON whose
// keys are only ever added to, so programs and nodes of different versions mix. The calls that only
// an operator makes are in mgmt/api.
package nodecall

import (
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/mesh/orders"
	"github.com/soma-ndn/soma/wban/reading"
	"github.com/soma-ndn/soma/wban/registry"
)

// The verbs, each with its request and its answer.
const (
	VerbAnnounce = "announce" // Announcement, Claim
	VerbAlarm    = "alarm"    // AlarmOffer, alarm.Receipt
	VerbAlarms   = "alarms"   // desk.Filter, Alarms
	VerbCheckIn  = "check-in" // CheckIn, Briefing
	VerbObeyed   = "obeyed"   // Obedience, Briefing
	VerbList     = "list"     // ListRequest, Page
	VerbHistory  = "windows"  // HistoryRequest, history.Page
	VerbBlock    = "block"    // BlockOffer, BlockReceipt
	VerbSync     = "sync"     // SyncRequest, SyncReceipt
	VerbHolders  = "holders"  // NameRequest, Holders
	VerbHubs     = "hubs"     // backlog.Request, backlog.List
	VerbReaders  = "readers"  // ReadersRequest, Readers
	VerbWhy      = "why"      // NameRequest, api.Why
)

// NameRequest is the request of a call that is about one name.
type NameRequest struct {
	Name ndn.Name `json:"name"`
}

// Announcement tells the node that the caller produces a stream.
type Announcement struct {
	Stream ndn.Name `json:"stream"`
	// Owner is a random token that stays the same while the producer runs. The node
	// recognises the producer by it on a new connection.
	Owner string `json:"owner"`
	Epoch uint64 `json:"epoch"`
	registry.Habits
	Obeyed Obeyed `json:"obeyed,omitempty"`
}

// Claim answers an Announcement.
type Claim struct {
	// Taken is set if another producer is live, and the announcement was refused.
	Taken bool `json:"taken,omitempty"`
	// Summons is set if the wearer has been erased, and the announcement was refused.
	Summons *orders.Summons `json:"summons,omitempty"`
	// RivalEpoch is the highest epoch that an earlier producer announced, if any did.
	RivalEpoch *uint64 `json:"rival_epoch,omitempty"`
	// Newest is the stream's newest reading that the node holds or has heard of, if there is one.
	Newest ndn.Name `json:"newest,omitempty"`
	// Sync is the node's setting of that name, in seconds. A shim follows it, so that one setting serves a whole device.
	Sync float64 `json:"sync_s,omitempty"`
}

// ReadersRequest asks who may read a stream of the caller's, and the others of its wearer.
type ReadersRequest struct {
	Stream ndn.Name `json:"stream"`
	// Seen is the Digest of the last answer.
	Seen uint64 `json:"seen,omitempty"`
	// Envelope, if not nil, is for the node's ledger.
	Envelope []byte `json:"envelope,omitempty"`
}

// Readers answers a ReadersRequest. It is empty if the node has no keys.
type Readers struct {
	HasKeys bool `json:"has_keys"`
	// Digest is that of the node's ledger. Statements has those about the wearer, and is nil if the caller has seen that digest.
	Digest     uint64   `json:"digest"`
	Statements [][]byte `json:"statements"`
	// Refusal says why the node has not taken the request's envelope.
	Refusal string `json:"refusal,omitempty"`
	// Unprotected is the node's setting of that name.
	Unprotected []ndn.Name `json:"unprotected,omitempty"`
}

// Alarms lists alarms that the node holds.
type Alarms struct {
	Alarms []alarm.Report `json:"alarms"`
	Pauses []desk.Pause   `json:"pauses,omitempty"`
	// Blocked says why the node's alarms have no way to a gateway, if that is so.
	Blocked string `json:"blocked,omitempty"`
	// Now answers a filter that has Since. It is the Since for the next request.
	Now *mono.Time `json:"now,omitempty"`
}

// ListRequest asks for one page of streams, each with its newest packet.
type ListRequest struct {
	Prefix ndn.Name `json:"prefix"`
	// After is the Next of the page before.
	After ndn.Name `json:"after,omitempty"`
}

// HistoryRequest asks for a page of history.
type HistoryRequest struct {
	history.Query
	// Stored asks instead for the readings that are only in the store, whatever their times.
	Stored bool `json:"stored,omitempty"`
	// Logbook asks instead for a page of the logbook.
	Logbook bool `json:"logbook,omitempty"`
}

// BlockOffer hands the node a block of a stream. With no block, it only asks for the receipt.
type BlockOffer struct {
	Stream ndn.Name `json:"stream"`
	Block  *Packet  `json:"block,omitempty"`
	// From is the first reading that the receipt is to be about.
	From reading.Position `json:"from"`
	// AfterWriting makes an offer with no block wait until the blocks that the node has already taken are on its disk.
	AfterWriting bool `json:"after_writing,omitempty"`
	// Bytes, if not 0, asks whether that much more history would fit.
	Bytes  int64  `json:"bytes,omitempty"`
	Obeyed Obeyed `json:"obeyed,omitempty"`
}

// BlockReceipt answers a BlockOffer.
type BlockReceipt struct {
	// Held is what the node has in blocks. Safe is what the producer may let go of: all that is on
	// the node's disk if it is Durable, and else what a gateway has.
	Held    reading.Spans `json:"held"`
	Safe    reading.Spans `json:"safe"`
	Durable bool          `json:"durable"`
	// NoRoom is set if the offer's Bytes would push out readings that no gateway has.
	NoRoom bool `json:"no_room,omitempty"`
	// Retain is the node's setting of that name, in seconds, or 0 if it has none.
	Retain float64 `json:"retain_s,omitempty"`
}

// SyncRequest asks the node to put some of a wearer's readings on its disk now, whether they came as packets or in blocks.
// With no Readings it only asks for the receipt.
type SyncRequest struct {
	Wearer ndn.Name `json:"wearer"`
	// Readings is by signal. If the node has them all, it answers once they and all before them are on the disk.
	Readings map[string]reading.Spans `json:"readings,omitempty"`
}

// SyncReceipt answers a SyncRequest.
type SyncReceipt struct {
	// Missing counts the readings that the node lacks. Unless it is 0, nothing has been synced.
	Missing uint64 `json:"missing,omitempty"`
	// Refusal says why the node takes no readings of the wearer from this caller, if that is so.
	Refusal string `json:"refusal,omitempty"`
	// HasNoDisk is set if the reason for that holds for every wearer: the node has no state folder.
	HasNoDisk bool `json:"no_disk,omitempty"`
	// The node keeps no reading that is older than Retain seconds, unless that is 0, and none from before ErasedAt.
	Retain   float64   `json:"retain_s,omitempty"`
	ErasedAt time.Time `json:"erased_at,omitzero"`
}

// Holders lists the nodes that have some of a stream's readings.
type Holders struct {
	Holders []Holder `json:"holders"`
}

// Holder is a node that can supply some of a stream's readings.
type Holder struct {
	Node ndn.Name `json:"node"`
	// Hint is the forwarding hint that reaches the node.
	Hint      ndn.Name `json:"hint"`
	Reachable bool     `json:"reachable"`
	// Spans are each an epoch, and a first and a last sequence number.
	Spans [][3]uint64 `json:"spans"`
}
