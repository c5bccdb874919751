package config

import (
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/wban/alarm"
)

func TestRemindersAndSilenceAreOnUntilTurnedOff(t *testing.T) {
	for text, want := range map[string][]time.Duration{
		"":                              {2 * time.Minute, 30 * time.Second},
		"escalate: 45s\nsilence: 5m":    {45 * time.Second, 5 * time.Minute},
		"escalate: none\nsilence: none": {0, 0},
	} {
		c, err := load(t, text)
		testkit.Check(t, err)
		testkit.Equal(t, []time.Duration{c.Escalate, c.Silence}, want)
	}
}

func TestARuleTakesAWildcardAndAPriority(t *testing.T) {
	c, err := load(t, "alarm: /ward/*/chest=spo2 < 90 for 10s priority high")
	testkit.Check(t, err)
	testkit.Equal(t, alarm.PatternString(c.Alarms[0].Prefix), "/ward/*/chest")
	testkit.Equal(t, alarm.IsLiteral(c.Alarms[0].Prefix), false)
	testkit.Equal(t, c.Alarms[0].Priority(), alarm.High)
}

func TestABadAlarmSettingIsToldItsMistake(t *testing.T) {
	for text, mistake := range map[string]string{
		"alarm: spo2 <= 90":                   "say whose signals",
		"alarm: /a=spo2 < 90 priority urgent": "use low, medium or high",
		"escalate: soon":                      "soon",
		"silence: -5s":                        "-5s",
		"webhook: pager.example/soma":         "use a URL",
		"webhook: ftp://pager.example":        "use a URL",
		"webhook: https:///soma":              "use a URL",
	} {
		_, err := load(t, text)
		testkit.Fails(t, err, mistake)
	}
}

func TestAPasswordInAWebhookIsRefusedAndNotRepeated(t *testing.T) {
	_, err := load(t, "webhook: https://ward:hunter2@pager.example/soma")
	testkit.Fails(t, err, "use webhook-token-file")
	testkit.Equal(t, strings.Contains(err.Error(), "hunter2"), false)
}

func TestAlarmsLeaveTheHostInTheClearOnlyIfInsecure(t *testing.T) {
	for text, complaint := range map[string]string{
		"webhook: https://pager.example/soma":                "",
		"webhook: http://127.0.0.1:9000/soma":                "",
		"webhook: http://[::1]:9000/soma":                    "",
		"webhook: http://localhost/soma":                     "",
		"webhook: http://pager.example/soma\ninsecure: true": "",
		"webhook: http://pager.example/soma":                 "in the clear",
		"webhook: http://localhost.example/soma":             "in the clear",
		"webhook-token-file: token":                          "needs a webhook",
	} {
		c, err := load(t, text)
		testkit.Check(t, err)
		if complaint == "" {
			testkit.Check(t, c.Check())
		} else {
			testkit.Fails(t, c.Check(), complaint)
		}
	}
}
