package api

import (
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/logbook"
	"github.com/soma-ndn/soma/wban/alarm/rulebook"
)

// These verbs are what people do about alarms and rules. Each is listed with its request and its answer.
const (
	VerbAck        = "ack"         // Act, nodecall.Alarms
	VerbEnd        = "end"         // Act, nodecall.Alarms
	VerbPause      = "pause"       // Act, nodecall.Alarms
	VerbRules      = "rules"       // nodecall.NameRequest, Rules
	VerbSetRule    = "set-rule"    // Act, Rules
	VerbRemoveRule = "remove-rule" // Act, Rules
)

// Act is something that a person asks of the node, and that goes into its logbook. Each verb uses the fields that it needs.
type Act struct {
	// Name is an alarm's. For a pause it may also be a wearer's prefix.
	Name ndn.Name `json:"name,omitempty"`
	// For is the length of a pause, such as "20m". With "0s" the pause ends.
	For string `json:"for,omitempty"`
	// Prefix is the pattern that Rule is for. To remove all of a pattern's rules, Rule is left empty.
	Prefix string `json:"prefix,omitempty"`
	Rule   string `json:"rule,omitempty"`
	logbook.Person
}

// Rules lists alarm rules, each with whether it is in force.
type Rules struct {
	Rules []rulebook.Status `json:"rules"`
}

// Deeds lists what people have done about alarms and rules, oldest first.
type Deeds struct {
	Log []logbook.Entry `json:"log"`
}

// DeedsIn chooses from all of a logbook's entries the deeds that concern any wearer under a prefix.
// Those include a rule or a pause for a pattern that covers such a wearer.
func DeedsIn(entries []logbook.Entry, under ndn.Name) Deeds {
	deeds := Deeds{Log: []logbook.Entry{}}
	for _, entry := range entries {
		pattern, err := ndn.ParseName(entry.Prefix)
		if entry.Alarm == nil && err == nil && alarm.Overlap(pattern, under) {
			deeds.Log = append(deeds.Log, entry)
		}
	}
	return deeds
}
