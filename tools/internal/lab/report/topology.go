package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/soma-ndn/soma/tools/internal/each"
	"github.com/soma-ndn/soma/tools/internal/lab/report/layout"
	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
)

// The drawing's bounds.
const (
	mostVertices = 1000
	mostEdges    = 3000
	// At most mostKinds kinds of link of one transport get a letter, and at most mostTags of its links show one.
	mostKinds = 8
	mostTags  = 60
)

// topology is the drawing of the network, in pixels.
type topology struct {
	Width, Height int
	// Narrowest is the least width at which the drawing can still be read. In a narrower window it scrolls.
	Narrowest int
	Vertices  []vertex
	Edges     []edge
	// Shapes and Kinds make the key.
	Shapes             []string
	Kinds              []linkKind
	AnyCut, AnyDead    bool
	Positioned, Packed bool
}

type vertex struct {
	X, Y        int
	Name, Shape string
	// Dead is set if the node is not running at some time. LabelY puts its name on the side with fewer links.
	Dead   bool
	LabelY int
}

type edge struct {
	X1, Y1, X2, Y2, MidX, MidY int
	Transport                  scenario.Transport
	// Cut is set if the link is cut at some time.
	Cut        bool
	Tag, Title string
}

// linkKind is the links that have the same transport, model and parameters.
type linkKind struct {
	Letter, Text string
	Transport    scenario.Transport
	links        []int
}

// drawTopology returns nil for a network that is too large to draw.
func (r *Report) drawTopology(h history) *topology {
	s := r.record.Scenario
	n := startOf(s)
	if len(n.dead) > mostVertices || len(n.ends) > mostEdges {
		return nil
	}
	t := &topology{Packed: len(n.ends) > 3*len(n.dead)}
	given := map[int]complex128{}
	for i, node := range s.Nodes {
		t.Vertices = append(t.Vertices, vertex{Name: node.Name, Shape: string(node.Role), Dead: len(h.dead[i]) > 0})
		t.AnyDead = t.AnyDead || len(h.dead[i]) > 0
		if p := node.Position; p != nil {
			given[i] = complex(p[0], -p[1])
		}
	}
	for _, name := range s.Switches {
		t.Vertices = append(t.Vertices, vertex{Name: name, Shape: "switch"})
	}
	t.Shapes = each.Where([]string{"sensor", "relay", "cognitive", "gateway", "switch"}, func(shape string) bool {
		return slices.ContainsFunc(t.Vertices, func(v vertex) bool { return v.Shape == shape })
	})
	t.Positioned = len(given) > 1
	t.place(layout.Stress(len(t.Vertices), n.ends, given), n.ends)
	t.placeLabels(n.ends)
	for i, l := range r.Links {
		a, b := t.Vertices[n.ends[i][0]], t.Vertices[n.ends[i][1]]
		t.Edges = append(t.Edges, edge{
			X1: a.X, Y1: a.Y, X2: b.X, Y2: b.Y, MidX: (a.X + b.X) / 2, MidY: (a.Y + b.Y) / 2,
			Transport: l.Transport, Cut: len(h.cut[i]) > 0, Title: linkName(l.A, l.B) + ": " + l.kind(),
		})
		t.AnyCut = t.AnyCut || len(h.cut[i]) > 0
	}
	t.tag(r.Links)
	return t
}

// place scales a layout to about the width of a page, and makes room for the names.
func (t *topology) place(at []complex128, ends [][2]int) {
	const pageWidth, pageHeight, shortestEdge, longestEdge, letter, row, margin = 940, 620, 46, 130, 7, 44, 32
	low, high := layout.Bounds(at)
	scale := min(pageWidth/max(real(high-low), 1), pageHeight/max(imag(high-low), 1))
	if t.Positioned {
		scale = min(scale, longestEdge*math.Sqrt(float64(len(at))/2))
	} else {
		// A bushy graph grows beyond the page rather than tangle.
		scale = min(max(scale, 0.8*row/layout.Spacing(at)), longestEdge)
	}
	widths := make([]float64, len(at))
	for i, v := range t.Vertices {
		at[i] *= complex(max(scale, shortestEdge), 0)
		widths[i] = float64(max(letter*utf8.RuneCountInString(v.Name)+12, 34))
	}
	layout.Separate(at, ends, widths, row)
	var corners []complex128
	for i, p := range at {
		corners = append(corners, p-complex(widths[i]/2, margin), p+complex(widths[i]/2, margin))
	}
	low, high = layout.Bounds(corners)
	for i, p := range at {
		t.Vertices[i].X, t.Vertices[i].Y = int(math.Round(real(p-low))), int(math.Round(imag(p-low)))
	}
	t.Width, t.Height = int(real(high-low))+1, int(imag(high-low))+1
	t.Narrowest = t.Width * 7 / 10
}

// placeLabels puts each name below its vertex, unless links are more in the way there than above.
func (t *topology) placeLabels(ends [][2]int) {
	const below, above = 24, -16
	downward := make([]float64, len(t.Vertices))
	for _, e := range ends {
		a, b := t.Vertices[e[0]], t.Vertices[e[1]]
		sine := math.Sin(math.Atan2(float64(b.Y-a.Y), float64(b.X-a.X)))
		downward[e[0]] += sine * sine * sine
		downward[e[1]] -= sine * sine * sine
	}
	for i := range t.Vertices {
		t.Vertices[i].LabelY = below
		if downward[i] > 0.1 && t.clearAbove(i) {
			t.Vertices[i].LabelY = above
		}
	}
}

// clearAbove tells whether a name above a vertex would keep clear of those below others.
func (t *topology) clearAbove(i int) bool {
	v := t.Vertices[i]
	return !slices.ContainsFunc(t.Vertices, func(other vertex) bool {
		reach := 4 * (len(v.Name) + len(other.Name))
		return other.Y < v.Y && v.Y-other.Y < 54 && max(v.X-other.X, other.X-v.X) < reach
	})
}

func (l linkRow) kind() string {
	return fmt.Sprintf("%s (%s)", strings.Join(append([]string{string(l.Transport)}, l.parameters()...), ", "), l.Model)
}

// tag makes the key to the links. The commonest kind of each transport is known by its
// line, and the others by a letter too, as far as letters can be read.
func (t *topology) tag(links []linkRow) {
	groups := each.Group(each.Index(len(links)), func(i int) string { return links[i].kind() })
	kinds := each.Map(groups, func(alike []int) linkKind {
		return linkKind{Text: links[alike[0]].kind(), Transport: links[alike[0]].Transport, links: alike}
	})
	slices.SortStableFunc(kinds, func(a, b linkKind) int { return cmp.Compare(len(b.links), len(a.links)) })
	letter := 'A'
	for _, transport := range []scenario.Transport{scenario.UDP, scenario.Ethernet, scenario.Wireless} {
		same := each.Where(kinds, func(k linkKind) bool { return k.Transport == transport })
		total := len(each.Where(links, func(l linkRow) bool { return l.Transport == transport }))
		if len(same) > mostKinds || len(same) > 0 && total-len(same[0].links) > mostTags {
			text := fmt.Sprintf("%s: %s, with various parameters (see Links)", count(total, "link"), transport)
			t.Kinds = append(t.Kinds, linkKind{Text: text, Transport: transport})
			continue
		}
		for j, k := range same {
			if j > 0 {
				k.Letter = string(letter)
				letter++
			}
			for _, i := range k.links {
				t.Edges[i].Tag = k.Letter
			}
			k.Text = count(len(k.links), "link") + ": " + k.Text
			t.Kinds = append(t.Kinds, k)
		}
	}
}
