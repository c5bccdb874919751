package config

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/watchdog"
)

const (
	defaultEscalate = 2 * time.Minute
	defaultSilence  = 30 * time.Second
	maxRules        = 1024
)

// AlarmShare bounds the alarms that the node holds for a gateway.
func (c *Config) AlarmShare() int {
	if c.Collects() {
		return 1024
	}
	return 256
}

func (c *Config) alarmSettings() []Setting {
	return []Setting{
		{"alarm", "raise an alarm by a `PREFIX=RULE` for each wearer under the prefix, such as '/ward/*/chest=spo2 < 90 for 10s'", true, c.addAlarm},
		single("on-alarm", "run the shell command `CMD` for each alarm, which it gets as JSON on standard input", &c.OnAlarm, parseText),
		single("webhook", "post each alarm to `URL`, as JSON", &c.Webhook, parseWebhook),
		single("webhook-token-file", "send the webhook the bearer token in `FILE`", &c.WebhookTokenFile, parsePath),
		single("escalate", "notify an unacknowledged alarm again every `D`, or none (default: 2m)", &c.Escalate, parseDurationOrNone),
		single("silence", "on a gateway, raise an alarm once a watched signal has been silent for `D`, or none (default: 30s)", &c.Silence, parseDurationOrNone),
	}
}

func (c *Config) addAlarm(value string) error {
	if len(c.Alarms) == maxRules {
		return fmt.Errorf("a node may have %d rules", maxRules)
	}
	rule, err := ParseAlarm(value)
	c.Alarms = append(c.Alarms, rule)
	return err
}

// ParseAlarm reads PREFIX=RULE, which soma rules takes too.
func ParseAlarm(value string) (watchdog.Rule, error) {
	at := strings.IndexAny(value, "=:")
	if at < 0 || !strings.HasPrefix(value, "/") || strings.ContainsAny(value[:at], "<>!") {
		return watchdog.Rule{}, fmt.Errorf("bad alarm %q: say whose signals it is about, as in '/alice/chest=age(spo2) > 30s'", value)
	}
	prefix, prefixErr := parsePrefix(strings.TrimSpace(value[:at]))
	rule, err := alarm.ParseRule(value[at+1:])
	return watchdog.Rule{Prefix: prefix, Rule: rule}, cmp.Or(prefixErr, alarm.CheckPattern(prefix), err)
}

func parseWebhook(value string) (string, error) {
	u, err := url.Parse(value)
	switch {
	case err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https":
		return "", errors.New("bad webhook: use a URL such as https://pager.example.org/soma")
	case u.User != nil:
		return "", errors.New("bad webhook: a password in the URL could be read by other users; use webhook-token-file")
	}
	return value, nil
}

// checkWebhook keeps wearers' alarms from crossing the network in the clear by oversight.
func (c *Config) checkWebhook() error {
	if c.Webhook == "" {
		if c.WebhookTokenFile != "" {
			return errors.New("webhook-token-file needs a webhook")
		}
		return nil
	}
	u, err := url.Parse(c.Webhook)
	if err != nil || u.Scheme == "https" || c.Insecure {
		return err
	}
	if isLoopback(u.Hostname()) {
		return nil
	}
	return fmt.Errorf("the webhook at %s would get wearers' alarms in the clear; use https://, or pass --insecure", u.Host)
}

func durationOrNone(d time.Duration) string {
	if d == 0 {
		return None
	}
	return d.String()
}
