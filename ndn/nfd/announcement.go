package nfd

import (
	"errors"
	"time"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/tlv"
)

const (
	typeValidity  = 253
	typeNotBefore = 254
	typeNotAfter  = 255
	validityTime  = "20060102T150405"
)

// Announcement is a prefix announcement: a Data <prefix>/32=PA/v=/seg=0 that asks for a route.
type Announcement struct {
	Prefix     ndn.Name
	Expiration time.Duration
	// Both are zero if it has no validity period.
	NotBefore, NotAfter time.Time
}

// Parse reads the ApplicationParameters of rib/announce.
func (a *Announcement) Parse(wire []byte) (err error) {
	var d ndn.Data
	if err := d.Parse(wire); err != nil {
		return err
	}
	name, segment := d.Name.CutLast()
	name, version := name.CutLast()
	name, keyword := name.CutLast()
	if keyword.String() != "32=PA" || version.Type != ndn.TypeVersion || segment.Type != ndn.TypeSegment || d.ContentType != ndn.ContentAnnouncement {
		return errors.New("it must be named <prefix>/32=PA/v=/seg=0, and have content type 5")
	}
	*a = Announcement{Prefix: name}
	expiration, _ := tlv.Find(d.Content, typeExpiration)
	if a.Expiration, err = tlv.Duration(expiration, time.Millisecond); err != nil {
		return errors.New("it has no ExpirationPeriod")
	}
	if validity, ok := tlv.Find(d.Content, typeValidity); ok {
		from, _ := tlv.Find(validity, typeNotBefore)
		until, _ := tlv.Find(validity, typeNotAfter)
		if a.NotBefore, err = time.Parse(validityTime, string(from)); err == nil {
			a.NotAfter, err = time.Parse(validityTime, string(until))
		}
	}
	return err
}

// LifeAt is how long its route would last from a time of day; not positive if not at all.
func (a *Announcement) LifeAt(now time.Time) time.Duration {
	switch {
	case a.NotAfter.IsZero():
		return a.Expiration
	case now.Before(a.NotBefore):
		return 0
	}
	return min(a.Expiration, a.NotAfter.Sub(now))
}
