// Package query asks a network for readings: the newest that survived, or every
// one in order.
package query

import (
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/soma-ndn/soma/internal/control"
	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/reading"
)

// maxText is the longest content that is shown as text.
const maxText = 256

// Answer is a reading with its age. A field that the Data does not have is nil.
type Answer struct {
	Name  ndn.Name `json:"name"`
	Epoch *uint64  `json:"epoch"`
	Seq   *uint64  `json:"seq"`
	// Value is the last sample of a block.
	Value *float64   `json:"value"`
	Unit  string     `json:"unit"`
	Time  *time.Time `json:"time"`
	// Age is in seconds. It is a lower bound unless AgeExact is set.
	Age      float64 `json:"age_s"`
	AgeExact bool    `json:"age_exact"`
	Fresh    bool    `json:"fresh"`

	// Estimate is there only while the sensor vouches for one, and the age is exact.
	Estimate *Estimate `json:"estimate,omitempty"`
	// Samples are a block's values, and Offsets their seconds from Time.
	Samples []float64 `json:"samples,omitempty"`
	Offsets []float64 `json:"offsets_s,omitempty"`
	// Text is content that is short, printable and no number.
	Text string `json:"text,omitempty"`
}

// Describe reads what it can of any producer's parsed Data, whose age is known.
func Describe(d *ndn.Data, age time.Duration, exact, fresh bool) Answer {
	a := Answer{Name: d.Name, Age: control.Seconds(age), AgeExact: exact, Fresh: fresh}
	for c := range d.Name.Components() {
		if n, ok := c.Number(ndn.TypeVersion); ok && a.Epoch == nil {
			a.Epoch = &n
		} else if n, ok := c.Number(ndn.TypeSequence); ok && a.Seq == nil {
			a.Seq = &n
		}
	}
	r, err := reading.Decode(d.Content)
	if err != nil {
		a.setText(strings.TrimSpace(string(d.Content)))
		return a
	}
	a.Value, a.Unit = &r.Samples[len(r.Samples)-1].Value, r.Unit
	if exact {
		a.Estimate = estimate(r, age)
	}
	if !r.Time.IsZero() {
		a.Time = &r.Time
	}
	for i := 0; len(r.Samples) > 1 && i < len(r.Samples); i++ {
		a.Samples, a.Offsets = append(a.Samples, r.Samples[i].Value), append(a.Offsets, control.Seconds(r.Samples[i].Offset))
	}
	return a
}

func (a *Answer) setText(text string) {
	if v, err := strconv.ParseFloat(text, 64); err == nil && !math.IsNaN(v) && !math.IsInf(v, 0) {
		a.Value = &v
	} else if len(text) <= maxText && utf8.ValidString(text) && units.Printable(text) == text {
		a.Text = text
	}
}

func answerOf(c *client.Client, r *client.Reply) Answer {
	now := c.Now()
	return Describe(&r.Data, now.Sub(r.Born), r.AgeExact, r.Fresh(now))
}

// Stream is the stream that the reading belongs to.
func (a Answer) Stream() ndn.Name {
	stream, _ := a.Name.Split()
	return stream
}

// Quantity writes the value and its unit for people.
func (a Answer) Quantity() string {
	switch {
	case a.Value != nil:
		return strings.TrimSpace(strconv.FormatFloat(*a.Value, 'f', -1, 64) + " " + units.Printable(a.Unit))
	case a.Text != "":
		return strconv.Quote(a.Text)
	}
	return "(no value)"
}

// AgeText writes the age for people.
func (a Answer) AgeText() string { return units.TrueAge(control.Duration(a.Age), a.AgeExact) }
