package report

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/soma-ndn/soma/tools/internal/each"
	"github.com/soma-ndn/soma/tools/internal/lab/report/layout"
	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
)

const (
	// A still is planWidth wide, and at most planHeight high, with a margin for the names and the scale.
	planWidth, planHeight, planMargin = 340, 260, 36
	// mostStills bounds their number, and mostPlaced the nodes in each.
	mostStills, mostPlaced = 12, 200
)

// movement draws the nodes that have positions to scale, at several moments of a run.
type movement struct {
	Width, Height int
	// A bar of ScaleLength pixels stands for ScaleText.
	ScaleLength int
	ScaleText   string
	Stills      []still
	// Moments counts those at which something has changed. It is above the number of stills if some are left out.
	Moments int

	low   complex128
	scale float64
}

type still struct {
	At string
	// Vertices has the nodes that move last, so that they are drawn on top. A name that would cover another is empty.
	Vertices []vertex
	// Links has those that work, and Trails the way of each node that has moved since the still before.
	Links, Trails []string
}

func pointOf(p [2]float64) complex128 { return complex(p[0], -p[1]) }

// drawMovement returns nil unless some node moves.
func (r *Report) drawMovement() *movement {
	s := r.record.Scenario
	placed := each.Where(s.Nodes, func(n scenario.Node) bool { return n.Position != nil })
	slices.SortStableFunc(placed, func(a, b scenario.Node) int { return min(len(b.Moves), 1) - min(len(a.Moves), 1) })
	placed = placed[:min(len(placed), mostPlaced)]
	if len(placed) == 0 || len(placed[0].Moves) == 0 {
		return nil
	}
	m := fitPlan(placed)
	moments := momentsOf(s, placed, r.record.end())
	m.Moments = len(moments)
	n, events, before := startOf(s), s.Timeline, time.Duration(0)
	for i := range min(len(moments), mostStills) {
		at := moments[i*(len(moments)-1)/max(min(len(moments), mostStills)-1, 1)]
		for ; len(events) > 0 && events[0].At <= at; events = events[1:] {
			n.apply(events[0])
		}
		m.Stills = append(m.Stills, m.drawStill(placed, n, before, at))
		before = at
	}
	return m
}

// fitPlan chooses one scale for all the places at which any node ever is.
func fitPlan(placed []scenario.Node) *movement {
	var points []complex128
	for _, node := range placed {
		points = append(points, pointOf(*node.Position))
		for _, move := range node.Moves {
			points = append(points, pointOf(move.To))
		}
	}
	low, high := layout.Bounds(points)
	size := complex(max(real(high-low), 0.01), max(imag(high-low), 0.01))
	m := &movement{Width: planWidth, scale: min((planWidth-2*planMargin)/real(size), (planHeight-2*planMargin)/imag(size))}
	m.low = low - complex(((planWidth-2*planMargin)/m.scale-real(size))/2, 0)
	m.Height = int(imag(size)*m.scale) + 2*planMargin + planMargin/3
	metres := layout.RoundStep(planWidth/m.scale, 6)
	m.ScaleLength = int(math.Round(metres * m.scale))
	m.ScaleText = short(metres) + " m"
	return m
}

// momentsOf lists the start, and each time at which a node stops, or a link between placed nodes is cut or healed.
func momentsOf(s *scenario.Scenario, placed []scenario.Node, end time.Duration) []time.Duration {
	moments := []time.Duration{0}
	isPlaced := map[string]bool{}
	for _, node := range placed {
		isPlaced[node.Name] = true
		for _, move := range node.Moves {
			moments = append(moments, min(move.End, end))
		}
	}
	for _, e := range s.Timeline {
		if e.At <= end && isPlaced[e.A] && isPlaced[e.B] {
			moments = append(moments, e.At)
		}
	}
	slices.Sort(moments)
	return slices.Compact(moments)
}

func (m *movement) pixelOf(node scenario.Node, at time.Duration) complex128 {
	p := (pointOf(node.PositionAt(at))-m.low)*complex(m.scale, 0) + complex(planMargin, planMargin)
	return complex(math.Round(real(p)), math.Round(imag(p)))
}

func (m *movement) drawStill(placed []scenario.Node, n *network, before, at time.Duration) still {
	s := still{At: seconds(at).instant()}
	pixels := map[int]complex128{} // by vertex
	for _, node := range placed {
		p := m.pixelOf(node, at)
		pixels[n.vertex[node.Name]] = p
		v := vertex{X: int(real(p)), Y: int(imag(p)), Name: node.Name, Shape: string(node.Role), Dead: n.dead[n.vertex[node.Name]], LabelY: 24}
		if len(node.Moves) > 0 {
			v.LabelY = -16
		}
		if slices.ContainsFunc(s.Vertices, v.coversNameOf) {
			v.Name = ""
		}
		s.Vertices = append(s.Vertices, v)
		if trail := m.trailOf(node, before, at); trail != "" {
			s.Trails = append(s.Trails, trail)
		}
	}
	slices.Reverse(s.Vertices)
	for i, ends := range n.ends {
		a, hasFirst := pixels[ends[0]]
		b, hasSecond := pixels[ends[1]]
		if hasFirst && hasSecond && !n.cut[i] && !n.dead[ends[0]] && !n.dead[ends[1]] && len(s.Links) < mostEdges/mostStills {
			s.Links = append(s.Links, pathThrough(a, b))
		}
	}
	return s
}

func (v vertex) coversNameOf(other vertex) bool {
	const letter, line = 7, 13
	reach := letter * (utf8.RuneCountInString(v.Name) + utf8.RuneCountInString(other.Name)) / 2
	across, down := v.X-other.X, v.Y+v.LabelY-other.Y-other.LabelY
	return other.Name != "" && max(across, -across) < reach && max(down, -down) < line
}

// trailOf is empty if the node has gone nowhere between two times.
func (m *movement) trailOf(node scenario.Node, from, to time.Duration) string {
	points := []complex128{m.pixelOf(node, from)}
	for _, move := range node.Moves {
		if from < move.End && move.End < to {
			points = append(points, m.pixelOf(node, move.End))
		}
	}
	points = append(points, m.pixelOf(node, to))
	if !slices.ContainsFunc(points, func(p complex128) bool { return cmplx.Abs(p-points[0]) > 1 }) {
		return ""
	}
	return pathThrough(slices.Compact(points)...)
}

func pathThrough(points ...complex128) (path string) {
	command := "M"
	for _, p := range points {
		path += fmt.Sprintf("%s%.0f %.0f", command, real(p), imag(p))
		command = "L"
	}
	return path
}
