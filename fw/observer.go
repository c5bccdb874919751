package fw

import (
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// Observer is how the layers above hear of what the forwarder does, and have a say in it.
// The mesh is one observer, and the refresh methods are another. Embed [NopObserver] to
// implement only some of the methods.
//
// Every method is called in the middle of a pipeline. It may read the store, but must not change
// the store or call the forwarder: to send a packet, queue it until the pipeline has returned.
// Names, packets and entries are valid only during the call, so copy whatever is to be kept.
//
// A request is an Interest for a stream's newest reading. A retransmission is not a new request,
// and an Interest that a node sends to collect or refresh readings is not a request at all.
type Observer interface {
	// Holds reports whether the mesh can supply a reading that the store lacks. If so, the Interest
	// goes to the mesh's face first, and follows its routes only if the mesh refuses it.
	Holds(i *ndn.Interest) bool
	// Welcomes reports whether to accept Data that an application has sent without being asked.
	Welcomes(face uint64, d *ndn.Data) bool
	// OnData hears of Data that came by a face, after it has been offered to the store.
	OnData(now mono.Time, face uint64, d *ndn.Data, origin ndn.Origin)

	// OnRequest hears of a request, with the stored Data that is about to answer it, or nil if there is none.
	// If it returns false, the Interest goes upstream instead, and the stored Data is only its fallback.
	OnRequest(now mono.Time, stream ndn.Name, stored *cs.Entry) (mayAnswer bool)
	// OnOutcome hears how a request has ended.
	OnOutcome(now mono.Time, stream ndn.Name, o Outcome)
	// OnFetch hears how asking upstream for a stream's newest reading has ended, before any Data is stored.
	OnFetch(now mono.Time, stream ndn.Name, f Fetch)
	// Admits reports whether the store should take Data of a stream of which it has nothing.
	// Data of the Emergency class is stored whatever the answer.
	Admits(now mono.Time, stream ndn.Name) bool
	// Victim returns the entry that a full store should evict, or nil to leave the choice to the store's policy.
	Victim(now mono.Time) *cs.Entry
}

// Events says which of an Observer's methods are called.
type Events uint8

const (
	// ReadingEvents are Holds, Welcomes, and OnData for Data whose name has a version.
	ReadingEvents Events = iota
	// AllEvents are all the methods, with OnData for any Data. Until an observer asks for
	// these, the forwarder spends no time on following requests.
	AllEvents
)

// Observe attaches an observer. Observers are called in the order in which they were attached.
func (f *Forwarder) Observe(o Observer, events Events) {
	f.observers = append(f.observers, o)
	if events == AllEvents {
		f.requestObservers = append(f.requestObservers, o)
		f.store.PreferredVictim = f.preferredVictim
	}
}

// Result is how a request has ended.
type Result uint8

const (
	// Failed is a Nack, or no answer in time.
	Failed Result = iota
	// Hit is an answer from the store, at once.
	Hit
	// Fetched is an answer from upstream.
	Fetched
	// LastKnown is an answer from the store, after upstream had nothing better.
	LastKnown
)

// Outcome is what a request got.
type Outcome struct {
	Result Result
	// Wait is how long the request waited. Age is the answer's true age, or a lower bound of it.
	Wait, Age time.Duration
	Fresh     bool
}

// Fetch is what came of asking upstream.
type Fetch struct {
	// OK is set if Data came.
	OK bool
	// Delay is how long the forwarder waited, for the Data or in vain.
	Delay time.Duration
	// Demand is set if a request caused the fetch, and clear if a node fetched for itself.
	Demand bool
}

// NopObserver is an Observer that ignores every event and changes nothing.
type NopObserver struct{}

// Holds implements Observer.
func (NopObserver) Holds(*ndn.Interest) bool { return false }

// Welcomes implements Observer.
func (NopObserver) Welcomes(uint64, *ndn.Data) bool { return false }

// OnData implements Observer.
func (NopObserver) OnData(mono.Time, uint64, *ndn.Data, ndn.Origin) {}

// OnRequest implements Observer.
func (NopObserver) OnRequest(mono.Time, ndn.Name, *cs.Entry) bool { return true }

// OnOutcome implements Observer.
func (NopObserver) OnOutcome(mono.Time, ndn.Name, Outcome) {}

// OnFetch implements Observer.
func (NopObserver) OnFetch(mono.Time, ndn.Name, Fetch) {}

// Admits implements Observer.
func (NopObserver) Admits(mono.Time, ndn.Name) bool { return true }

// Victim implements Observer.
func (NopObserver) Victim(mono.Time) *cs.Entry { return nil }
