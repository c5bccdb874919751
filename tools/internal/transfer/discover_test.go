package transfer

import (
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
)

// outages are the ways in which a producer can be out of reach.
func outages() map[string]func(*client.Request) {
	return map[string]func(*client.Request){
		"silent":  func(*client.Request) {},
		"refused": func(r *client.Request) { r.Refuse(ndn.NackNoRoute) },
	}
}

func TestStaleVersionIsTheLastResort(t *testing.T) {
	for name, outage := range outages() {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				producer, consumer := connect(t)
				old, content := objectOf(300)
				newer, newContent := objectOf(400)
				newer.Name = prefix.Append(ndn.Numbered(ndn.TypeVersion, 8))
				replaced := time.Now().Add(time.Second)
				back := replaced.Add(time.Minute + 2*time.Second)
				testkit.Check(t, producer.Serve(t.Context(), prefix, func(r *client.Request) {
					switch now := time.Now(); {
					case now.Before(replaced):
						_ = old.answer(prefix, r)
					case now.Before(back):
						outage(r)
					default:
						_ = newer.answer(prefix, r)
					}
				}))
				fetch(t, consumer, content)
				time.Sleep(10 * time.Second)
				for _, timeout := range []time.Duration{100 * time.Millisecond, 15 * time.Second} {
					stats, err := Fetch(t.Context(), consumer, prefix, io.Discard, Options{Timeout: timeout})
					testkit.Check(t, err)
					testkit.Equal(t, stats.Name.String(), old.Name.String())
				}
				time.Sleep(time.Until(back) - 2*time.Second)
				fetch(t, consumer, newContent)
			})
		})
	}
}

func TestDiscoveryLastsAsLongAsItsTimeout(t *testing.T) {
	for name, outage := range outages() {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				producer, consumer := connect(t)
				testkit.Check(t, producer.Serve(t.Context(), prefix, outage))
				for _, timeout := range []time.Duration{200 * time.Millisecond, 15 * time.Second} {
					began := time.Now()
					_, err := Fetch(t.Context(), consumer, prefix, io.Discard, Options{Timeout: timeout})
					testkit.Fails(t, err, "gave up after", map[string]string{"silent": "no answer", "refused": "NoRoute"}[name])
					testkit.Equal(t, time.Since(began), timeout)
				}
			})
		})
	}
}
