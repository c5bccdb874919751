package custody_test

import (
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm/custody"
	"github.com/soma-ndn/soma/wban/mesh/meshtest"
	"github.com/soma-ndn/soma/wban/privacy/privacytest"
	"github.com/soma-ndn/soma/wban/reading"
)

func TestAnEncryptedAlarmIsDeliveredByNodesThatCannotReadItAndToldAgainOnceItCanBe(t *testing.T) {
	net := meshtest.New(t)
	chest, hub, gateway := ward(net)
	stream := ndn.MustName("/alice/alarm")
	pair := privacytest.New(t, stream)
	gateway.table.Privacy = pair.Gateway
	var d ndn.Data
	testkit.Check(t, d.Parse(chest.event(reading.Position{Epoch: 1}.In(stream), "spo2 < 90").Wire))
	pair.Encrypt(&d)
	raisedAt := net.Now()
	chest.submit(d.Name, ndn.Aged{Wire: d.Append(nil), Origin: ndn.Origin{Born: raisedAt}})
	net.Pass(10 * second)
	expectAll("delivered", chest, hub, gateway)

	relayed, delivered := hub.table.All()[0], gateway.table.All()[0]
	testkit.Equal(t, []bool{relayed.Encrypted, relayed.KeyDue == 0, relayed.Of.Active()}, []bool{true, true, true})
	testkit.Equal(t, []bool{delivered.Encrypted, delivered.KeyDue > raisedAt, delivered.KeyDue < net.Now()}, []bool{true, true, true})
	gateway.table.Notify(net.Now(), delivered, 0, custody.Notice{Level: 1})

	pair.GiveKey()
	gateway.table.Decrypt(net.Now())
	report := gateway.table.Report(net.Now(), delivered)
	testkit.Equal(t, []any{report.Rule, float64(report.Value), report.Encrypted, report.Episode}, []any{"spo2 < 90", 82.0, false, relayed.Of.ID})
	testkit.Equal(t, delivered.Notices[0], custody.Notice{Level: 1, WasOutline: true})
}
