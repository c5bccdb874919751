package watchdog

import (
	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/custody"
	"github.com/soma-ndn/soma/wban/reading"
)

// Stream is where this node's own alarms go.
func (w *Watchdog) Stream() ndn.Name { return w.config.Name.Append(ndn.Generic(alarm.Signal)) }

// BeginEpoch numbers the node's alarms afresh, in an epoch that is no lower than least.
func (w *Watchdog) BeginEpoch(least uint64) {
	w.next = reading.Position{Epoch: max(least, w.next.Epoch+1)}
}

// raiseWaiting takes a monitor's events for as long as custody has room. The monitor merges repeats of those that have to wait.
func (w *Watchdog) raiseWaiting(now mono.Time, prefix ndn.Name, monitor *alarm.Monitor) {
	for w.config.Custody.HasRoom(alarm.Held) {
		e, ok := monitor.Take()
		if !ok {
			return
		}
		e.Rule = prefix.String() + ": " + e.Rule
		w.raise(now, e)
	}
	w.due = now.Add(alarm.TickEvery)
}

func (w *Watchdog) raise(now mono.Time, e alarm.Event) {
	if at := w.config.Wall(now); reading.ClockEpoch(at) > 0 {
		e.Time = at
	}
	origin := ndn.Origin{Born: now}
	d, err := w.encode(e)
	if err == nil {
		_, err = w.config.Custody.TakeOwn(now, ndn.Aged{Wire: d.Wire, Origin: origin})
	}
	if err != nil {
		w.config.Log.Error("cannot raise an alarm", "rule", e.Rule, "error", err)
		return
	}
	// In the store it can also be read as a stream, with get and watch.
	store := w.config.Store
	store.Insert(now, store.Key(d.Name), &d, cs.Arrival{Origin: origin, Collected: true})
}

// Reissue raises an undelivered alarm again under this node's name and key. It is for one whose
// signature other nodes would refuse, since that alarm may well be true.
func (w *Watchdog) Reissue(now mono.Time, old *custody.Alarm) {
	e := old.Event
	if _, fromNode := e.Watched(); !fromNode {
		stream, _ := old.Name.Split()
		sensor, _ := stream.CutLast()
		e.Rule = sensor.String() + ": " + e.Rule
	}
	d, err := w.encode(e)
	if err == nil {
		err = w.config.Custody.Replace(now, old, d.Wire)
	}
	if err != nil {
		w.config.Log.Error("an alarm has no signature that other nodes accept, and stays here", "name", old.Name, "error", err)
		return
	}
	w.config.Log.Warn("an alarm has no signature that other nodes accept, so this node raises it again", "name", old.Name, "as", d.Name)
}

// encode makes and signs the node's next alarm.
func (w *Watchdog) encode(e alarm.Event) (ndn.Data, error) {
	content, err := e.Encode()
	if err != nil {
		return ndn.Data{}, err
	}
	d := ndn.Data{Name: w.next.In(w.Stream()), MetaInfo: alarm.Meta(), Content: content}
	w.next = w.next.Next()
	err = d.Parse(d.AppendSigned(nil, w.config.Guard.Signer()))
	return d, err
}
