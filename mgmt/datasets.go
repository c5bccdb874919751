package mgmt

import (
	"slices"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/ndn/wellknown"
	"github.com/soma-ndn/soma/strategy"
)

// internalURI is the URI of the faces through which parts of the node use its forwarder.
const internalURI = "internal://"

func isInternal(id uint64) bool {
	return id == wellknown.ManagementFace || id == wellknown.MeshFace || id == wellknown.RefreshFace
}

// datasetTable has the function that encodes each of NFD's datasets.
func (m *Manager) datasetTable() map[string]func(mono.Time) []byte {
	return map[string]func(mono.Time) []byte{
		"status/general":       m.generalStatus,
		"faces/list":           func(now mono.Time) []byte { return nfd.EncodeList(m.faceStatuses(now)) },
		"faces/channels":       m.listChannels,
		"fib/list":             m.listFIB,
		"rib/list":             m.listRIB,
		"strategy-choice/list": m.listStrategies,
		"cs/info":              func(mono.Time) []byte { return nfd.EncodeList([]nfd.StoreInfo{storeInfo(m.config.Forwarder.Store())}) },
	}
}

func (m *Manager) generalStatus(now mono.Time) []byte {
	f := m.config.Forwarder
	usage, counters := f.Usage(), f.Counters()
	return nfd.Encode(nil, &nfd.GeneralStatus{
		Version: wellknown.SomaVersion + m.config.Version, StartedAt: m.unixMilli(m.startedAt), Now: m.unixMilli(now),
		FIB: uint64(usage.FIBEntries), PIT: uint64(usage.PITEntries), Store: uint64(f.Store().Stats().Packets),
		Traffic: nfd.TrafficOf(counters.In, counters.Out), Satisfied: counters.Satisfied, Unsatisfied: counters.Unsatisfied,
	})
}

func (m *Manager) unixMilli(at mono.Time) uint64 {
	return uint64(max(m.config.Wall(at).UnixMilli(), 0))
}

// timeLeft returns the milliseconds until an expiry, or nil if there is no expiry.
func timeLeft(now, expiry mono.Time) *uint64 {
	if expiry == mono.Never {
		return nil
	}
	return new(uint64(max(expiry.Sub(now).Milliseconds(), 0)))
}

func identityOf(f *face.Face) nfd.FaceIdentity {
	return nfd.FaceIdentity{ID: f.ID(), URI: f.RemoteURI, LocalURI: f.LocalURI}
}

func traitsOf(f *face.Face) nfd.FaceTraits {
	return nfd.FaceTraits{Scope: nfd.Flag(f.Local, 1), Persistency: uint64(f.Persistency), LinkType: uint64(f.Link)}
}

func (m *Manager) faceStatuses(now mono.Time) []nfd.FaceStatus {
	var statuses []nfd.FaceStatus
	internal := []uint64{wellknown.ManagementFace, wellknown.MeshFace}
	if m.config.Refresh != nil {
		internal = append(internal, wellknown.RefreshFace)
	}
	for _, id := range internal {
		statuses = append(statuses, nfd.FaceStatus{
			FaceIdentity: nfd.FaceIdentity{ID: id, URI: internalURI, LocalURI: internalURI},
			FaceTraits:   nfd.FaceTraits{Scope: 1, Persistency: uint64(face.Permanent)}, Flags: nfd.FaceLocalFields,
		})
	}
	for _, f := range m.config.Faces.All() {
		statuses = append(statuses, nfd.FaceStatus{
			FaceIdentity: identityOf(f), Expiration: timeLeft(now, f.Expiry()), FaceTraits: traitsOf(f), Tuning: tuningOf(f),
			Traffic: nfd.TrafficOf(f.Counters.In, f.Counters.Out), InBytes: f.Counters.InBytes, OutBytes: f.Counters.OutBytes, Flags: flagsOf(f),
		})
	}
	return statuses
}

func (m *Manager) queryFaces(now mono.Time, r *request, arguments ndn.Name) {
	var filter nfd.FaceFilter
	argument, rest := arguments.Cut()
	if err := filter.Parse(argument.Value); err != nil {
		m.respond(now, r, ndn.ContentNack, refusal(nfd.StatusMalformed, "malformed FaceQueryFilter: %v", err))
	} else if len(rest) == 0 {
		m.publish(now, r, nfd.EncodeList(slices.DeleteFunc(m.faceStatuses(now), func(s nfd.FaceStatus) bool { return !filter.Matches(&s) })))
	}
}

func (m *Manager) listChannels(mono.Time) []byte {
	var channels []nfd.Channel
	for _, uri := range m.config.Network.Listeners() {
		channels = append(channels, nfd.Channel{LocalURI: uri})
	}
	return nfd.EncodeList(channels)
}

func (m *Manager) listFIB(mono.Time) []byte {
	var entries []nfd.FIBEntry
	for name, hops := range m.config.Forwarder.NextHops() {
		entry := nfd.FIBEntry{Name: name}
		for _, hop := range hops {
			entry.Hops = append(entry.Hops, nfd.NextHop{FaceID: hop.Face, Cost: hop.Cost})
		}
		entries = append(entries, entry)
	}
	return nfd.EncodeList(entries)
}

func (m *Manager) listRIB(now mono.Time) []byte {
	var entries []nfd.RIBEntry
	for name, routes := range m.config.Forwarder.Routes() {
		entry := nfd.RIBEntry{Name: name}
		for _, r := range routes {
			entry.Routes = append(entry.Routes, nfd.Route{
				FaceID: r.Face, Origin: r.Origin, Cost: r.Cost, Expiration: timeLeft(now, r.Expiry),
				Flags: nfd.Flag(r.ChildInherit, nfd.RouteChildInherit) | nfd.Flag(r.Capture, nfd.RouteCapture),
			})
		}
		entries = append(entries, entry)
	}
	return nfd.EncodeList(entries)
}

func (m *Manager) listStrategies(mono.Time) []byte {
	var choices []nfd.StrategyChoice
	for name, s := range m.config.Forwarder.Strategies() {
		choices = append(choices, nfd.StrategyChoice{Name: name, Strategy: strategy.NameOf(s)})
	}
	return nfd.EncodeList(choices)
}
