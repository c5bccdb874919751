package test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"io"
	"math/big"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
)

const secret = "0123456789abcdef0123"

func needs(t testing.TB, program string) {
	t.Helper()
	if _, err := exec.LookPath(program); err != nil {
		testkit.Missing(t, "needs the program "+program)
	}
}

func (p *process) dashboard() string {
	return regexp.MustCompile(`https?://127\S+/`).FindString(p.await("dashboard").log.String())
}

// selfSigned returns a file with a certificate for loopback and its key, and a client that trusts it.
func selfSigned(t *testing.T) (file string, trusting *http.Client) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	testkit.Check(t, err)
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		IsCA: true, BasicConstraintsValid: true,
	}
	template.Subject.CommonName = "loopback"
	der, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	testkit.Check(t, err)
	private, _ := x509.MarshalPKCS8PrivateKey(key)
	text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})...)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(text)
	return writeFile(t, "cert.pem", string(text)), &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}}
}

// fetch posts if there is a body. Headers are names and values in turn.
func fetch(t testing.TB, c *http.Client, url, body string, headers ...string) (code int, text string) {
	t.Helper()
	r, err := http.NewRequest(map[bool]string{true: http.MethodGet, false: http.MethodPost}[body == ""], url, strings.NewReader(body))
	testkit.Check(t, err)
	for i := 0; i < len(headers); i += 2 {
		if r.Header.Set(headers[i], headers[i+1]); headers[i] == "Host" {
			r.Host = headers[i+1]
		}
	}
	response, err := c.Do(r)
	if err != nil {
		return 0, err.Error()
	}
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	testkit.Check(t, err)
	return response.StatusCode, string(content)
}

func getText(t testing.TB, url string) string {
	t.Helper()
	code, text := fetch(t, http.DefaultClient, url, "")
	testkit.Equal(t, map[int]string{code: text}, map[int]string{http.StatusOK: text})
	return text
}

func TestTheAPIGivesReadingsAndNoOtherOriginChangesAnything(t *testing.T) {
	t.Parallel()
	d := runNode(t, "--name", "/desk", "--role", "gateway", "--record", "/", "--http", "127.0.0.1:0")
	d.oximeter("/alice").read(80, 1)
	d.sense(writeFile(t, "evil.csv", "time (s),x (=cmd|calc)\n0,1\n"), "--prefix", "/%3D1+1")
	endpoint, ack := d.dashboard()+"api/v1/", `{"name":"`+d.awaitAlarms("raised delivered")[0].Name.String()+`"}`
	d.awaitHeld("/alice/spo2", 4)
	d.awaitHeld("/%3D1+1/x", 1)
	testkit.Contains(t, getText(t, endpoint+"streams?prefix=/alice"), `{"streams":[{"stream":"/alice/spo2"`, `"value":80,"unit":"%"`, `}],"more":false`)
	testkit.Equal(t, strings.Count(getText(t, endpoint+"recent?stream=/alice/spo2&count=3"), `"seq"`), 3)
	testkit.Equal(t, len(decode[api.Ranking](t, getText(t, endpoint+"store?count=2")).Entries), 2)
	testkit.Contains(t, getText(t, endpoint+"export?from=1h"), ",/%3D1%2B1/x,1,'=cmd|calc,", ",/alice/spo2,80,%,")
	testkit.Contains(t, getText(t, endpoint+"export?prefix=/alice&format=fhir"), `"2708-6"`)
	testkit.Equal(t, getText(t, d.dashboard()+"healthz"), "ok\n")

	for _, c := range []struct {
		path, body string
		headers    []string
		code       int
	}{
		{"alarms/ack", ack, []string{"Sec-Fetch-Site", "cross-site"}, 403},
		{"alarms/ack", ack, []string{"Sec-Fetch-Site", "same-site"}, 403},
		{"alarms/ack", ack, []string{"Origin", "http://evil.example"}, 403},
		{"alarms/ack", ack, []string{"Host", "evil.example", "Origin", "http://evil.example"}, 403},
		{"streams", "", []string{"Host", "evil.example"}, 403},
		{"alarms/ack", "", nil, 404},
		{"alarms/ack", "{", nil, 400},
		{"alarms/ack", `{"name":"/none"}`, nil, 409},
		{"store?count=0", "", nil, 400},
		{"recent", "", nil, 400},
		{"streams?prefix=/%25zz", "", nil, 400},
		{"export?from=soon", "", nil, 400},
	} {
		code, _ := fetch(t, http.DefaultClient, endpoint+c.path, c.body, c.headers...)
		testkit.Equal(t, map[string]int{c.path: code}, map[string]int{c.path: c.code})
	}
	d.awaitAlarms("raised delivered")
	_, text := fetch(t, http.DefaultClient, endpoint+"alarms/ack", ack)
	testkit.Contains(t, text, `"state":"acknowledged"`)
}

func TestBeyondLoopbackItTakesATokenAndCanServeTLS(t *testing.T) {
	t.Parallel()
	for want, args := range map[string][]string{
		"name an http-token-file": {"--http", "0.0.0.0:0"}, "16 or more": {"--http", "127.0.0.1:0", "--http-token-file", writeFile(t, "token", "short")},
		"http-cert": {"--http", "127.0.0.1:0", "--http-cert", writeFile(t, "cert", "none")},
	} {
		r := finish(t, exec.Command(binary, append([]string{"run", "--socket", testkit.SocketDir(t) + "/s"}, args...)...))
		testkit.Equal(t, r.code, 2)
		testkit.Contains(t, r.stderr, want)
	}
	cert, trusting := selfSigned(t)
	url := runNode(t, "--http", "127.0.0.1:0", "--http-cert", cert, "--http-token-file", writeFile(t, "token", "\uFEFF"+secret+"\r\n")).dashboard()
	for path, want := range map[string]int{"": 200, "healthz": 200, "metrics": 401, "api/v1/streams": 401, "api/v1/export": 401} {
		for given, want := range map[string]int{"": want, "Bearer " + secret + "x": want, "Bearer " + secret: 200} {
			code, _ := fetch(t, trusting, url+path, "", "Authorization", given, "Host", "ward.example")
			testkit.Equal(t, map[string]int{path: code}, map[string]int{path: want})
		}
	}
	keyed := runNode(t, createNetwork(t).enrol("/desk", "gateway"), "--http", "127.0.0.1:0")
	_, text := fetch(t, http.DefaultClient, keyed.dashboard()+"api/v1/alarms/ack", `{"name":"/a"}`)
	testkit.Contains(t, text, "only an administrator")
}

func TestMetricsPassPromtoolAndNameNobody(t *testing.T) {
	t.Parallel()
	needs(t, "promtool")
	d := runNode(t, "--name", "/desk", "--role", "gateway", "--http", "127.0.0.1:0", "--battery", writeFile(t, "battery", "40"),
		"--need", "/alice=no older than 1 min", "--state", t.TempDir(), "--mqtt", "mqtt://"+freeAddress(t))
	series := strings.Count(getText(t, d.dashboard()+"metrics"), "\n")
	d.oximeter("/alice").read(80, 1)
	d.awaitAlarms("raised delivered")
	text := getText(t, d.dashboard()+"metrics")
	check := exec.Command("promtool", "check", "metrics")
	check.Stdin = strings.NewReader(text)
	finish(t, check).ok(t)
	testkit.Contains(t, text, `soma_alarms{state="delivered"} 1`, "soma_lowest_battery_ratio 0.4", "soma_mqtt_connected 0")
	testkit.Equal(t, regexp.MustCompile(`(?m)alice|desk|^[^s#]`).FindString(text), "")
	testkit.Equal(t, strings.Count(text, "\n"), series)
	manual := readDoc(t, "reference/dashboard.md")
	for _, name := range regexp.MustCompile(`# TYPE soma_(\w+)`).FindAllStringSubmatch(text, -1) {
		if !strings.HasPrefix(name[1], "process_") {
			testkit.Contains(t, manual, "`"+name[1]+"`")
		}
	}
}

// freeAddress is on loopback, and has just been free.
func freeAddress(t testing.TB) string {
	l, err := net.Listen("tcp4", "127.0.0.1:0")
	testkit.Check(t, err)
	defer l.Close()
	return l.Addr().String()
}

func TestLogsCanBeJSON(t *testing.T) {
	t.Parallel()
	d := runNodeAt(t, testkit.SocketDir(t)+"/s", "--role", "gateway", "--log-format", "json")
	sensor := d.sense("synth://body", "--prefix", "/alice", "--alarm", "hr > 1", "--log-format", "json").await(`"stream":"/alice/hr"`)
	d.await(`"state":"delivered"`)
	for line := range strings.Lines(d.log.String() + sensor.log.String()) {
		testkit.Equal(t, decode[struct{ Level string }](t, line).Level != "", true)
	}
}

// answerWithNoAge has the node fetch readings under /ward from a forwarder that is not soma.
func answerWithNoAge(t *testing.T, d *daemon, content string, names ...string) {
	conn, err := net.ListenPacket("udp4", "127.0.0.1:0")
	testkit.Check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	go func() {
		for buffer := make([]byte, 9000); ; {
			size, from, err := conn.ReadFrom(buffer)
			if err != nil {
				return
			}
			var frame ndn.Frame
			var packet ndn.Packet
			if frame.Parse(buffer[:size]) == nil && packet.Parse(&frame.Header, frame.Payload) == nil {
				data := ndn.Data{Name: packet.Interest.Name, MetaInfo: ndn.MetaInfo{Class: ndn.Periodic, Freshness: time.Hour}, Content: []byte(content)}
				_, _ = conn.WriteTo(data.Append(nil), from)
			}
		}
	}()
	d.soma("route", "add", "/ward", "udp4://"+conn.LocalAddr().String()).ok(t)
	c := d.client()
	for _, name := range names {
		_, err := c.Express(t.Context(), ndn.Interest{Name: ndn.MustName(name), MustBeFresh: true, Lifetime: time.Minute})
		testkit.Check(t, err)
	}
}

func readDoc(t testing.TB, name string) string {
	text, err := os.ReadFile(filepath.Join(testkit.Root(), "docs", name))
	testkit.Check(t, err)
	return string(text)
}
