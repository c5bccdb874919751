package ieee802154

import "time"

// Times of the 2.4 GHz radio, which sends 250 kbit/s.
const (
	ByteTime = 32 * time.Microsecond
	// BackoffUnit is the step of CSMA's random waits.
	BackoffUnit = 320 * time.Microsecond
	// Turnaround is from the end of a frame to the start of its acknowledgement.
	Turnaround = 192 * time.Microsecond
	// preambleSize counts the preamble, the delimiter and the length.
	preambleSize = 6
)

// AirTime is how long a frame of that size, checksum included, occupies the channel.
func AirTime(size int) time.Duration { return time.Duration(preambleSize+size) * ByteTime }
