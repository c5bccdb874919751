package mgmt

import (
	"github.com/soma-ndn/soma/cs"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/ndn/nfd"
)

// maxErase is NFD's limit for one command, which keeps it from holding up forwarding.
const maxErase = 256

func (m *Manager) configureStore(c *command) nfd.Response {
	store := m.config.Forwarder.Store()
	if c.Capacity != nil {
		store.SetCapacity(c.now, cs.Capacity{Amount: int64(min(*c.Capacity, cs.MaxPackets))})
	}
	store.Admit = c.flag(nfd.StoreAdmit, store.Admit)
	store.Serve = c.flag(nfd.StoreServe, store.Serve)
	info := storeInfo(store)
	return success(nfd.Parameters{Capacity: &info.Capacity, Flags: &info.Flags})
}

func storeInfo(store *cs.Store) nfd.StoreInfo {
	stats := store.Stats()
	return nfd.StoreInfo{
		Capacity: uint64(store.Config().Capacity.Packets()), Flags: nfd.Flag(store.Admit, nfd.StoreAdmit) | nfd.Flag(store.Serve, nfd.StoreServe),
		Entries: uint64(stats.Packets), Hits: stats.Hits, Misses: stats.Misses,
	}
}

// erase runs cs/erase. As in NFD, a Capacity in the response means that the caller should repeat the command.
func (m *Manager) erase(c *command) nfd.Response {
	wanted := nfd.Or(c.Count, maxErase+1)
	if wanted == 0 {
		return refusal(nfd.StatusMalformed, "Count must be above 0")
	}
	erased, more := m.config.Forwarder.Store().Erase(c.Name, int(min(wanted, maxErase)))
	body := nfd.Parameters{Name: c.Name, Count: new(uint64(erased))}
	if more && wanted > maxErase {
		body.Capacity = new(uint64(maxErase))
	}
	if more || uint64(erased) == wanted {
		m.config.Latest.Touch(c.now)
		return success(body)
	}
	// The store has nothing more under the name and the count allows more, so the history and the alarms go too.
	found := m.config.Mesh.Erase(c.now, ndn.Under(c.Name), func(now mono.Time, err error) {
		response := success(body)
		if err != nil {
			response = refusal(nfd.StatusFailed, "erased from memory, but the disk cannot be written yet: %v", err)
		}
		m.respond(now, c.request, ndn.ContentBlob, response)
	})
	m.erased[c.request.from] = m.erased[c.request.from].Plus(found)
	return later()
}

// erasedBy tells a caller what its cs/erase commands have deleted beyond the packets that they have counted, which NFD's answer has no room for.
func (m *Manager) erasedBy(now mono.Time, c call) { c.answer(now, m.erased[c.from], nil) }
