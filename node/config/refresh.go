package config

import (
	"fmt"
	"slices"
	"strings"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/derive"
	"github.com/soma-ndn/soma/wban/need"
	"github.com/soma-ndn/soma/wban/refresh/aoi"
	"github.com/soma-ndn/soma/wban/refresh/drift/leaser"
	"github.com/soma-ndn/soma/wban/refresh/lease"
)

const (
	maxNeeds = 1024
	// These budgets are in refreshes a second. The least is one a day.
	minBudget, defaultBudget, maxBudget = 1.0 / 86400, 10, 10000
)

// Need applies to the streams under a prefix, unless a longer prefix has one.
type Need struct {
	Prefix ndn.Name
	Need   need.Need
}

// Refreshes reports whether any setting calls for a refresh method.
func (c *Config) Refreshes() bool { return len(c.Needs)+len(c.Derived) > 0 }

func (c *Config) refreshSettings() []Setting {
	return []Setting{
		{"derive", "publish a stream that is worked out from others, as `NAME=EXPRESSION`, such as '/alice/shock=hr / sbp'", true, c.addDerived},
		single("refresh-budget", "the most that needs may fetch, or have one sensor sample, as a `RATE` such as 30/min (default: 10/s)", &c.RefreshBudget, parseBudget),
		{"need", "keep the streams under a prefix as `PREFIX=NEED` says, such as '/ward/temp=no older than 420s, 90% of the time'", true, c.addNeed},
	}
}

func (c *Config) addNeed(value string) (err error) {
	// A prefix may contain "=" too, as /a/32=b does. Such a sign follows a slash and digits, and
	// another one comes after it before any space. The separator is the first sign that is not like that.
	at := strings.IndexByte(value, '=')
	for at > 0 && strings.HasSuffix(strings.TrimRight(value[:at], "0123456789"), "/") && value[at-1] != '/' {
		next := strings.IndexAny(value[at+1:], "= ")
		if next < 0 || value[at+1+next] == ' ' {
			break
		}
		at += 1 + next
	}
	if at < 0 || !strings.HasPrefix(value, "/") {
		return fmt.Errorf("bad need %q: say which streams it is for, as in '/ward/temp=no older than 420s, 90%% of the time'", value)
	}
	var n Need
	if n.Prefix, err = parsePrefix(strings.TrimSpace(value[:at])); err != nil {
		return err
	}
	n.Need, err = need.Parse(value[at+1:])
	if err == nil && n.Need.Method == need.Drift {
		_, err = lease.ByTolerance(n.Need)
	}
	if err != nil {
		return fmt.Errorf("bad need for %s: %w", n.Prefix, err)
	}
	// A later need for a prefix replaces an earlier one, so a flag overrides the file.
	c.Needs = slices.DeleteFunc(c.Needs, func(old Need) bool { return old.Prefix.Equal(n.Prefix) })
	if len(c.Needs) == maxNeeds {
		return fmt.Errorf("a node may have %d needs", maxNeeds)
	}
	c.Needs = append(c.Needs, n)
	return nil
}

// checkNeeds refuses a need that no sensor could meet on the budget.
func (c *Config) checkNeeds() error {
	checks := map[need.Method]func(need.Need, float64) error{need.AoI: aoi.Check, need.Drift: leaser.Check}
	for _, n := range c.Needs {
		if check, ok := checks[n.Need.Method]; ok {
			if err := check(n.Need, c.RefreshBudget); err != nil {
				return fmt.Errorf("the need for %s cannot be met: %w", n.Prefix, err)
			}
		}
	}
	return nil
}

// addDerived looks for a cycle after each rule, so that the error points to the rule that closes the cycle.
func (c *Config) addDerived(value string) error {
	rule, err := derive.ParseRule(value)
	if err == nil {
		c.Derived = append(c.Derived, rule)
		_, err = derive.Order(c.Derived)
	}
	return err
}

func parseBudget(value string) (float64, error) {
	rate, err := units.ParseRate(value)
	if err == nil && (rate < minBudget || rate > maxBudget) {
		err = fmt.Errorf("bad budget %q: use a rate from 1/d to %d/s", value, maxBudget)
	}
	return rate, err
}
