package mqtt

import (
	"io"
	"sync"

	"github.com/eclipse/paho.golang/packets"
)

// sizes are those of whole packets, in bytes.
type sizes struct {
	// most is the largest that may be sent, and block the size above which a block of samples is split.
	most, block int
}

// sizeLimit is what is known of the largest packet that a broker takes. Some state it, and others only refuse
// what is larger. It is safe for concurrent use.
type sizeLimit struct {
	mu     sync.Mutex
	stated int
	// refused is the size of the smallest packet that was too large, or 0.
	refused int
}

func (l *sizeLimit) state(size int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stated = size
}

func (l *sizeLimit) learn(refused int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if refused > 0 && (l.refused == 0 || refused < l.refused) {
		l.refused = refused
	}
}

// get aims well below a size that was refused, so that a few refusals find a size that passes.
func (l *sizeLimit) get() sizes {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.refused == 0 {
		return sizes{most: l.stated, block: l.stated}
	}
	return sizes{most: min(l.stated, l.refused-1), block: min(l.stated, l.refused*2/3)}
}

// sizeOf is a message's size as a packet.
func sizeOf(m *packets.Publish) int {
	size, _ := m.WriteTo(io.Discard) // a message that cannot be encoded fails when it is sent
	return int(size)
}
