package watchdog

import (
	"fmt"
	"hash/crc32"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/custody"
	"github.com/soma-ndn/soma/wban/privacy"
	"github.com/soma-ndn/soma/wban/reading"
)

// Stream is where this node's own alarms go.
func (w *Watchdog) Stream() ndn.Name { return w.config.Name.Append(ndn.Generic(alarm.Signal)) }

// BeginEpoch numbers the node's alarms afresh, in an epoch that is no lower than least.
func (w *Watchdog) BeginEpoch(least uint64) {
	w.next = reading.Position{Epoch: max(least, w.next.Epoch+1)}
}

// NewID returns an ID for an episode of this node's.
func (w *Watchdog) NewID() string {
	w.episodes++
	return w.idPrefix() + strconv.FormatUint(w.episodes, 36)
}

// idPrefix is how the IDs of this node's episodes start in every run. An alarm that it has reissued keeps its source's ID.
func (w *Watchdog) idPrefix() string { return fmt.Sprintf("%08x-", crc32.ChecksumIEEE(w.config.Name)) }

// hasRaised reports whether an alarm is of one of this node's own episodes, of this run or an earlier one.
func (w *Watchdog) hasRaised(a *custody.Alarm) bool {
	return a.Source().Equal(w.config.Name) && strings.HasPrefix(a.Episode, w.idPrefix())
}

// Reclaim takes up an active episode if an earlier run of this node raised it, and could not save that it had. Such
// an alarm comes back from other nodes. It goes on if its rule does, and is otherwise cleared, since nothing else would end it.
// Its name does not tell which run raised it, since a run that could not save its epoch may be followed by one with the same.
func (w *Watchdog) Reclaim(now mono.Time, e *custody.Episode) {
	isClearing := slices.ContainsFunc(e.Events, func(a *custody.Alarm) bool { return !a.Raised })
	if !w.hasRaised(e.Lead()) || isClearing {
		return
	}
	event := e.Latest().Event
	text, isRule := strings.CutPrefix(event.Rule, e.Subject.String()+": ")
	p, isWatched := w.wearers.Get(e.Subject)
	switch {
	case isWatched && p.monitor.Has(e.ID):
	case isWatched && isRule && event.Fault == "":
		event.Rule = text
		p.monitor.AdoptFrom(now.Sub(p.since), e.Latest().Born.Sub(p.since), event)
		w.touch(now, p)
	case w.config.Custody.HasRoom(e.Subject, event.Priority):
		event.Raised = false
		event.Time = time.Time{}
		event.Note = "its source has restarted without its state"
		w.raise(now, event, ndn.Origin{Born: now})
	}
}

// PublishAll raises the events of some episodes for as long as custody has room. Now is the instant that their time at stands for.
func (w *Watchdog) PublishAll(now mono.Time, at time.Duration, episodes *alarm.Episodes) {
	for {
		e, age, ok := episodes.Take(at, func(priority alarm.Priority) bool { return w.config.Custody.HasRoom(w.config.Name, priority) })
		if !ok {
			return
		}
		if wearer, ok := e.Watched(); ok && !w.config.Custody.HasRoom(wearer, e.Priority) {
			episodes.PutBack(at-age, e)
			return
		}
		w.raise(now, e, ndn.Origin{Born: now.Add(-age)})
	}
}

func (w *Watchdog) raise(now mono.Time, e alarm.Event, origin ndn.Origin) {
	if at := w.config.Wall(origin.Born); reading.ClockEpoch(at) > 0 {
		e.Time = at
	}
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
	d, err := w.encodeAgain(old)
	if err == nil {
		err = w.config.Custody.Replace(now, old, d.Wire)
	}
	if err != nil {
		w.config.Log.Error("an alarm has no signature that other nodes accept, and stays here", "name", old.Name, "error", err)
		return
	}
	w.config.Log.Warn("an alarm has no signature that other nodes accept, so this node raises it again", "name", old.Name, "as", d.Name)
}

// encodeAgain leaves the content encrypted if this node cannot read it.
func (w *Watchdog) encodeAgain(old *custody.Alarm) (ndn.Data, error) {
	if !old.Encrypted {
		return w.encode(old.About(old.Source()))
	}
	content, err := privacy.Attribute(old.Content(), old.Source())
	if err != nil {
		return ndn.Data{}, err
	}
	d := w.nextAlarm(content)
	d.ContentType = ndn.ContentEncrypted
	return w.sign(d)
}

// encode makes and signs the node's next alarm. That of a rule is encrypted for its wearer's readers. A fault has no value of a wearer's.
func (w *Watchdog) encode(e alarm.Event) (ndn.Data, error) {
	content, err := e.Encode()
	if err != nil {
		return ndn.Data{}, err
	}
	d := w.nextAlarm(content)
	if wearer, ok := e.Watched(); ok && e.Fault == "" {
		w.config.Privacy.Encrypt(wearer.Append(ndn.Generic(alarm.Signal)), &d)
	}
	return w.sign(d)
}

func (w *Watchdog) nextAlarm(content []byte) ndn.Data {
	d := ndn.Data{Name: w.next.In(w.Stream()), MetaInfo: alarm.Meta(), Content: content}
	w.next = w.next.Next()
	return d
}

func (w *Watchdog) sign(d ndn.Data) (ndn.Data, error) {
	err := d.Parse(d.AppendSigned(nil, w.config.Guard.Signer()))
	return d, err
}
