package web

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/mgmt/webuser"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/intake"
	"github.com/soma-ndn/soma/wban/source/wallclock"
)

const (
	// maxUpload bounds a body, also once it is unpacked.
	maxUpload = 1 << 20
	// One wearer may have uploadRate uploads a second, after a burst of uploadBurst.
	uploadRate, uploadBurst = 20, 200
	// maxLimited bounds the wearers whose rates are known.
	maxLimited = 4 * intake.MaxWearers
	// The uploads that are under way may weigh uploadRoom. Each weighs its bytes, within these bounds. One of maxWeight can already have the most values.
	uploadRoom, minWeight, maxWeight = 2 << 20, 2 << 10, 128 << 10
	// uploadTimeout bounds the reading of a body, which may come over a slow radio.
	uploadTimeout = time.Minute
)

var errLargeBody = fmt.Errorf("a body may have %d bytes, so send these readings in several", maxUpload)

// uploadAnswer has an Error if anything was refused.
type uploadAnswer struct {
	Error string `json:"error,omitempty"`
	intake.Receipt
}

// publish checks all that it can before it reads the body, so that a refusal is quick.
func (a *handler) publish(w http.ResponseWriter, r *http.Request, c caller) {
	wearer, options, err := uploadRequest(r.URL.Query(), c.user)
	if err != nil {
		fail(w, err)
		return
	}
	if r.ContentLength > maxUpload {
		refuse(w, http.StatusRequestEntityTooLarge, errLargeBody)
		return
	}
	if !a.rates.allow(wearer, time.Now()) {
		refuseForNow(w, fmt.Sprintf("a wearer may have %d uploads a second, so put more readings in each", uploadRate))
		return
	}
	weight := weightOf(r)
	if !a.uploads.TryAcquire(weight) {
		refuseForNow(w, "too many other uploads are under way")
		return
	}
	defer a.uploads.Release(weight)

	options.Arrived = time.Now()
	message, code, err := readUpload(w, r)
	w = deadlineWriter{w}
	if err != nil {
		refuse(w, code, err)
		return
	}
	batch := intake.Parse(message, options)
	if len(batch.Samples)+len(batch.Refused)+batch.Missing == 0 && !batch.IsTooLarge {
		refuse(w, http.StatusBadRequest, errors.New(`the body has no reading, such as hr=72, {"hr":72} or [{"n":"hr","v":72}]`))
		return
	}
	receipt, err := c.Publish(r.Context(), wearer, batch)
	answerUpload(w, receipt, err)
}

func answerUpload(w http.ResponseWriter, receipt intake.Receipt, err error) {
	switch {
	case errors.Is(err, intake.ErrTooMany):
		refuse(w, http.StatusRequestEntityTooLarge, err)
	case errors.Is(err, intake.ErrRefused):
		refuse(w, http.StatusConflict, err)
	case err != nil:
		w.Header().Set("Retry-After", "1")
		fail(w, err)
	case receipt.Err() != nil:
		send(w, http.StatusUnprocessableEntity, uploadAnswer{receipt.Err().Error(), receipt})
	default:
		send(w, http.StatusOK, uploadAnswer{Receipt: receipt})
	}
}

// uploadRequest takes a user's only prefix for the wearer, if the request names none.
func uploadRequest(q url.Values, user webuser.User) (wearer ndn.Name, options intake.Options, err error) {
	if err := user.Needs(webuser.Publish); err != nil {
		return nil, options, err
	}
	if wearer, err = nameIn(q, "prefix"); err != nil {
		return nil, options, err
	}
	if !q.Has("prefix") && len(user.Prefixes) == 1 {
		wearer = user.Prefixes[0]
	}
	if err := intake.CheckWearer(wearer); err != nil {
		return nil, options, badRequest{fmt.Errorf("prefix: %w", err)}
	}
	if err := user.MayPublish(wearer); err != nil {
		return nil, options, err
	}
	for key := range q {
		if err := setOption(&options, key, q.Get(key)); err != nil {
			return nil, options, badRequest{fmt.Errorf("bad %.40s %.40q: %w", key, q.Get(key), err)}
		}
	}
	return wearer, options, nil
}

// setOption refuses a parameter that it does not know, since a misspelt prefix or zone would store readings in the wrong place.
func setOption(o *intake.Options, key, value string) (err error) {
	switch key {
	case "prefix":
	case "signal":
		o.Signal, err = intake.SignalName(value)
	case "unit":
		o.Unit = value
		err = intake.CheckUnit(value)
	case "period":
		o.Period, err = units.ParseDuration(value)
		if err == nil && (o.Period < time.Microsecond || o.Period > 24*time.Hour) {
			err = errors.New("use from 1us to 1d")
		}
	case "time_unit":
		o.TimeUnit = map[string]time.Duration{"ns": time.Nanosecond, "us": time.Microsecond, "ms": time.Millisecond, "s": time.Second}[value]
		if o.TimeUnit == 0 {
			err = errors.New("use ns, us, ms or s")
		}
	case "tz":
		o.Zone, err = wallclock.ParseZone(strings.ReplaceAll(value, " ", "+")) // A query's + stands for a space.
	default:
		err = errors.New("the parameters are prefix, signal, unit, period, time_unit and tz, and the readings go in the body")
	}
	return err
}

func weightOf(r *http.Request) int64 {
	if r.ContentLength < 0 || r.Header.Get("Content-Encoding") != "" {
		return maxWeight
	}
	return min(max(r.ContentLength, minWeight), maxWeight)
}

// readUpload returns a request's message, or else the status with which to refuse it.
func readUpload(w http.ResponseWriter, r *http.Request) (message []byte, code int, err error) {
	deadlines := http.NewResponseController(w) // HTTP/1 always supports deadlines.
	_ = deadlines.SetReadDeadline(time.Now().Add(uploadTimeout))
	body := http.MaxBytesReader(w, r.Body, maxUpload)
	switch encoding := strings.ToLower(r.Header.Get("Content-Encoding")); encoding {
	case "", "identity":
	case "gzip":
		body, err = gzip.NewReader(body)
	default:
		return nil, http.StatusUnsupportedMediaType, fmt.Errorf("bad Content-Encoding %.40q: use gzip, or none", encoding)
	}
	if err == nil {
		message, err = io.ReadAll(io.LimitReader(body, maxUpload+1))
	}
	switch _, isLarge := errors.AsType[*http.MaxBytesError](err); {
	case isLarge || len(message) > maxUpload:
		return nil, http.StatusRequestEntityTooLarge, errLargeBody
	case err != nil:
		return nil, http.StatusBadRequest, fmt.Errorf("the body cannot be read, so nothing is stored: %w", err)
	}
	_ = deadlines.SetReadDeadline(time.Time{}) // A deadline would cancel the request while it waits for the disk.
	return formAsLine(r, message), 0, nil
}

// formAsLine makes a labelled line of a form such as hr=72&spo2=98. The type alone proves nothing, since curl gives it to any body.
func formAsLine(r *http.Request, message []byte) []byte {
	text := string(bytes.TrimSpace(message))
	isForm := strings.HasPrefix(r.Header.Get("Content-Type"), "application/x-www-form-urlencoded") && !strings.ContainsAny(text, " \r\n{[")
	line, err := url.PathUnescape(strings.ReplaceAll(text, "&", ", "))
	if !isForm || err != nil {
		return message
	}
	return []byte(line)
}

// rates limits each wearer's uploads.
type rates struct {
	mu       sync.Mutex
	limiters map[string]*rate.Limiter
}

func (r *rates) allow(wearer ndn.Name, now time.Time) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	limiter := r.limiters[string(wearer)]
	if limiter == nil {
		if len(r.limiters) >= maxLimited {
			maps.DeleteFunc(r.limiters, func(_ string, l *rate.Limiter) bool { return l.TokensAt(now) >= uploadBurst })
		}
		if len(r.limiters) >= maxLimited {
			return false
		}
		limiter = rate.NewLimiter(uploadRate, uploadBurst)
		r.limiters[string(wearer)] = limiter
	}
	return limiter.AllowN(now, 1)
}
