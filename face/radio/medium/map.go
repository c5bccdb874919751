package medium

import "strings"

// Path is the way from one station to another.
type Path struct {
	// Loss is the share of frames that are lost on it, each by itself. At 1 there is no path.
	Loss float64
	// Attenuation is the mean path loss in dB. At 0 it is that between the two
	// stations' sites if both are worn, and otherwise the mean over all sites.
	Attenuation float64
}

// Map says who hears whom, and how well. It knows stations by name, attached or
// not, and a leading slash is no part of a name. It may be changed at any time, and
// shared by media that have one owner; a frame already on the air is not affected.
type Map struct {
	// Loss is the share of frames that each receiver misses, besides its path's.
	Loss float64
	// Fading makes each path's attenuation vary as it does on a moving body.
	Fading bool
	// Power is every transmitter's, and Sensitivity every receiver's, in dBm.
	Power, Sensitivity float64

	restricted bool
	paths      map[pair]Path
	cuts       map[pair]bool
	sites      map[string]Site
	names      []string
	named      map[string]bool
	version    uint64 // rises with each change to who hears whom
}

type pair struct{ from, to string }

// Name returns a station's name as maps and counters have it.
func Name(name string) string { return strings.TrimLeft(name, "/") }

// NewMap returns a map on which all hear all, with radios of 0 dBm that hear down to -95 dBm.
func NewMap() *Map {
	return &Map{Sensitivity: -95, paths: map[pair]Path{}, cuts: map[pair]bool{}, sites: map[string]Site{}, named: map[string]bool{}}
}

// Restrict leaves only the paths that are set, and those between worn stations.
func (m *Map) Restrict() {
	m.restricted = true
	m.version++
}

// SetPath sets one direction.
func (m *Map) SetPath(from, to string, p Path) {
	m.paths[pair{m.declare(from), m.declare(to)}] = p
	m.version++
}

// Link sets both directions.
func (m *Map) Link(a, b string, p Path) {
	m.SetPath(a, b, p)
	m.SetPath(b, a, p)
}

// Wear puts a station on the body. All worn stations are on the same one.
func (m *Map) Wear(name string, site Site) {
	m.sites[m.declare(name)] = site
	m.version++
}

// Cut takes two stations out of each other's range.
func (m *Map) Cut(a, b string) {
	m.cuts[unordered(a, b)] = true
	m.version++
}

// Heal undoes Cut.
func (m *Map) Heal(a, b string) {
	delete(m.cuts, unordered(a, b))
	m.version++
}

// Names lists the stations that have a path or a site, in order of first mention.
// The caller must not change it.
func (m *Map) Names() []string { return m.names }

// Admits reports whether a station of that name could hear or be heard.
func (m *Map) Admits(name string) bool { return !m.restricted || m.named[Name(name)] }

// Path returns the way from one station to another, with its attenuation filled
// in, or false if there is none.
func (m *Map) Path(from, to string) (Path, bool) {
	from, to = Name(from), Name(to)
	p, set := m.paths[pair{from, to}]
	a, wornA := m.sites[from]
	b, wornB := m.sites[to]
	worn := wornA && wornB
	switch {
	case from == to || p.Loss >= 1 || m.cuts[unordered(from, to)] || m.restricted && !set && !worn:
		return Path{}, false
	case p.Attenuation == 0 && worn:
		p.Attenuation = a.Attenuation(b)
	case p.Attenuation == 0:
		p.Attenuation = meanAttenuation
	}
	return p, true
}

func (m *Map) declare(name string) string {
	name = Name(name)
	if !m.named[name] {
		m.named[name] = true
		m.names = append(m.names, name)
	}
	return name
}

func unordered(a, b string) pair { return pair{min(Name(a), Name(b)), max(Name(a), Name(b))} }
