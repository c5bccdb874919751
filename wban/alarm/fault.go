package alarm

import "strings"

// Fault names a failure of the equipment for which soma raises a technical alarm by itself.
type Fault string

// The faults. A sensor raises the first three, and a node the rest, and UnknownSignal too.
const (
	ProbeOff      Fault = "probe-off"
	SourceEnded   Fault = "source-ended"
	UnknownSignal Fault = "unknown-signal"
	RuleRefused   Fault = "rule-refused"
	Silent        Fault = "silent"
	BatteryLow    Fault = "battery-low"
	DiskFull      Fault = "disk-full"
	NameConflict  Fault = "name-conflict"
	KeyExpiring   Fault = "key-expiring"
	MayNotRead    Fault = "may-not-read"
	LedgerFull    Fault = "ledger-full"
)

// Event describes a fault in words. One that leaves a wearer unwatched has medium priority, and a mere warning low.
func (f Fault) Event(text string) Event {
	e := Event{Rule: strings.ToValidUTF8(text, "?"), Fault: f, Technical: true}
	if f == BatteryLow || f == DiskFull || f == KeyExpiring {
		e.Priority = Low
	}
	return e
}

// UnknownSignalEvent says that a sensor's rule names a signal which its source has not given.
func UnknownSignalEvent(signal string) Event {
	return UnknownSignal.Event("the source has no signal " + signal + ", so its rules cannot be evaluated")
}

// ProbeOffEvent says that a sensor sends a signal with no values.
func ProbeOffEvent(signal string) Event { return ProbeOff.Event("the probe of " + signal + " is off") }
