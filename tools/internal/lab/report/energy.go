package report

import "fmt"

type radioRow struct {
	Frames    uint64  `json:"frames"`
	Sending   seconds `json:"sending_s"`
	Listening seconds `json:"listening_s"`
	Asleep    seconds `json:"asleep_s"`
	Energy    float64 `json:"energy_j"`
}

// newRadioRow returns nil for a radio that was never on.
func newRadioRow(r Radio) *radioRow {
	if r == (Radio{}) {
		return nil
	}
	return &radioRow{r.Frames, seconds(r.Sending), seconds(r.Listening), seconds(r.Asleep), r.Energy}
}

func (r *Report) energyTable() table {
	t := table{Title: "Energy by radio", Head: []string{"radio of", "frames", "sending", "listening", "asleep", "energy"}}
	for _, n := range r.Nodes {
		if a := n.Radio; a != nil {
			t.add(n.Name, fmt.Sprint(a.Frames), a.Sending.String(), a.Listening.String(), a.Asleep.String(), fmt.Sprintf("%.3g J", a.Energy))
		}
	}
	return t
}
