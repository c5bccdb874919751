package export

import (
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
)

func TestTextFromTheNetworkIsNoFormula(t *testing.T) {
	var out strings.Builder
	w := NewCSV(&out)
	testkit.Check(t, w.Write(Row{Time: time.Unix(1767225600, 0), Stream: ndn.MustName("/a/t"), Value: new(-1.5), Unit: "=1+1", Detail: " @x, y"}))
	testkit.Check(t, w.Close())
	testkit.Contains(t, out.String(), "\n2026-01-01T00:00:00.000000Z,/a/t,-1.5,'=1+1,0,0,,\"' @x, y\"\n")
}

func TestSenMLNamesAndUnitsUseOnlyWhatSenMLAllows(t *testing.T) {
	var out strings.Builder
	w := NewSenML(&out)
	testkit.Check(t, w.Write(Row{Time: time.Unix(1767225600, 0), Stream: ndn.MustName("/a%20b/~t"), Value: new(0.0), Unit: "°C"}))
	testkit.Check(t, w.Close())
	testkit.Equal(t, out.String(), "[\n"+`{"n":"ndn:/a_20b/_7Et","u":"Cel","t":1767225600,"v":0}`+"\n]\n")
}
