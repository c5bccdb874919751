package config

import (
	"cmp"
	"fmt"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestWhatIsRecordedFollowsFromTheRoleAndTheBroker(t *testing.T) {
	for text, want := range map[string]string{
		"role: gateway":                           "[/]",
		"role: gateway\nrecord: none":             "[]",
		"role: gateway\nrecord: /alice":           "[/alice]",
		"role: cognitive":                         "[]",
		"role: cognitive\nmqtt: mqtt://localhost": "[/]",
	} {
		c, err := load(t, text)
		testkit.Check(t, err)
		testkit.Equal(t, fmt.Sprint(c.Recorded()), want)
	}
}

func TestBadSettingsOfTheHistorySayWhatIsTaken(t *testing.T) {
	for text, want := range map[string]string{
		"sync: 10ms":                           "from 100ms to 1h",
		"sync: 2h":                             "from 100ms to 1h",
		"retain: 10ms":                         "1s or more",
		"history-size: 1kB":                    "64KiB or more",
		"keep-free: lots":                      "bad size",
		"record: [none, /alice]":               "keep one",
		"record: none\nmqtt: mqtt://localhost": "record cannot be none",
	} {
		c, err := load(t, "role: gateway\n"+text)
		testkit.Fails(t, cmp.Or(err, c.checkHistory()), want)
	}
}
