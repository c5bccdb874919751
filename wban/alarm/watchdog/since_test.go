package watchdog_test

import (
	"testing"
	"time"

	"github.com/soma-ndn/soma/wban/mesh/meshtest"
)

func TestAWearerWhoComesAfterARestartIsCheckedForAsLongAsTheRulesHaveStood(t *testing.T) {
	for _, isRuleNew := range []bool{false, true} {
		h := start(meshtest.New(t), "/ spo2 < 90")
		catchUp := h.miss(0, 97, 85, 97)
		h.net.Pass(time.Minute)
		want := []string{"raised x1", "cleared x1"}
		if isRuleNew {
			h.rules = h.parse([]string{"/ spo2 < 91"})
			want = nil
		}
		h.Restart()
		h.read(1, 3, 97)
		catchUp()
		h.expect(want...)
	}
}
