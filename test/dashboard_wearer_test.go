package test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/soma-ndn/soma/internal/testkit"
)

// inkAcross is an expression that says, for each of ten equal parts of a trend, whether its line passes through the middle of that.
const inkAcross = `(() => {
	const plot = document.querySelector('.chart[data-stream="/alice/spo2"]'), canvas = plot.querySelector('canvas'), area = plot.querySelector('.u-over')
	const isLine = (pixels, i) => pixels[i + 3] > 128 && pixels[i + 2] - pixels[i] > 100
	return [...Array(10).keys()].map(part => {
		const {data} = canvas.getContext('2d').getImageData(area.offsetLeft + area.clientWidth * (part + 0.5) / 10, 0, 1, canvas.height)
		return data.some((_, i) => i % 4 === 0 && isLine(data, i)) ? '-' : ' '
	}).join('')
})()`

// axisLabels notes each text that is drawn on a canvas.
const axisLabels = `const fillText = CanvasRenderingContext2D.prototype.fillText
	globalThis.labels = new Set()
	CanvasRenderingContext2D.prototype.fillText = function (text, ...place) {
		labels.add(String(text))
		fillText.call(this, text, ...place)
	}`

func TestAWearersPageLooksBackOverAFortnightAndEditsRules(t *testing.T) {
	t.Parallel()
	desk := runDesk(t)
	// The probe is off from the fourth hour to the seventh, of ten that began twelve days ago.
	began := time.Now().AddDate(0, 0, -12).Truncate(time.Hour)
	table := "time (s),SpO2 (%)\n"
	for minute := range 600 {
		if minute < 240 || minute >= 420 {
			table += fmt.Sprintf("%d,%d\n", 60*minute, 94+minute%5)
		}
	}
	desk.soma("import", writeFile(t, "night.csv", table), "--prefix", "/alice", "--start", began.Format(time.RFC3339)).ok(t)
	desk.sense("synth://body", "--prefix", "/alice", "--signal", "spo2", "--alarm", "spo2 < 80 for 10s")

	b := openBrowser(t, desk.dashboard()+"#/wearer/alice", wall)
	b.run(axisLabels)
	b.shows("#connection", "running on /desk")
	b.press("14 d")
	b.shows("#story", "lasted 3 h")
	b.awaits(fmt.Sprintf("labels.has(%q) && labels.has('low 80')", began.AddDate(0, 0, 6).Format("Jan 2")))
	b.shows("#coverage thead", began.Format("Jan 2"))
	b.shows("#coverage .poor", "%")

	night := fmt.Sprint("#/wearer/alice?span=36000&to=", began.Add(10*time.Hour).Unix())
	b.visit(night)
	b.awaits(inkAcross + " === '----   ---'")
	b.awaits("labels.has('no values') && [...labels].filter(text => /^\\d\\d:00$/.test(text)).length >= 5")

	b.tabTo("Download the time shown")
	b.do(chromedp.KeyEvent(kb.Tab + kb.Enter))
	b.awaits("spied.downloads.length")
	file := ask[struct{ Name, Text string }](b, "({Name: spied.downloads[0].name, Text: spied.downloads[0].text})")
	testkit.Equal(t, file.Name, "alice-"+began.UTC().Format("20060102T1504Z")+"-"+began.Add(10*time.Hour).UTC().Format("20060102T1504Z")+".csv")
	testkit.Equal(t, strings.Count(file.Text, ",%,"), 420)

	b.run("scrollTo(0, 0)")
	area := b.boxOf(".u-over")
	from, to, y := area.X+0.3*area.Width, area.X+0.5*area.Width, area.Y+area.Height/2
	b.do(chromedp.MouseEvent(chromedp.MouseMoved, from, y), chromedp.MouseEvent(chromedp.MousePressed, from, y, chromedp.ButtonLeft),
		chromedp.MouseEvent(chromedp.MouseMoved, to, y, chromedp.ButtonLeft), chromedp.MouseEvent(chromedp.MouseReleased, to, y, chromedp.ButtonLeft))
	b.awaits(inkAcross + " === '-----     '")
	b.run("history.back()")
	b.awaits(fmt.Sprintf("location.hash === %q", night))
	b.press("Zoom out")
	b.awaits("location.hash.includes('span=72000')")
	b.press("Now")

	b.press("Change: /alice, spo2 < 80")
	b.run("document.activeElement.select()")
	b.do(chromedp.KeyEvent("101" + kb.Enter))
	b.shows(`.rules [data-state="in force"]`, "SpO₂ below 101 % for 10 s")
	b.shows(`.rules [data-state="replaced"]`, "spo2 < 80 for 10s")
	b.awaits("labels.has('low 101')")
	b.tabTo("The rule as text")
	b.do(chromedp.KeyEvent("spo2 <" + kb.Enter))
	b.shows(".rule-form .error", "bad rule")
	b.do(chromedp.KeyEvent(" 1 or glucose < 70" + kb.Enter))
	b.lists(".rule-form .error", "")
	b.shows(`.rules [data-state="refused"]`, "lacks a signal")
	b.run(`const remove = document.querySelector('[aria-label="Remove: /alice, spo2 < 101 for 10s"]'); remove.click(); remove.click()`)
	b.shows(`.rules [data-state="in force"]`, "spo2 < 80 for 10s")
	b.shows("#story", "local removed the rule")
}

func TestTheECGSweepsAtAReadableScaleAndGoesBackToAnAlarm(t *testing.T) {
	t.Parallel()
	const picture = "document.querySelector('.sweep canvas').toDataURL()"
	// rises is the height of the trace in pixels. The R wave is over a millivolt, which is 38.
	const rises = `(canvas => {
		const {data} = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height)
		const rows = new Set()
		data.forEach((red, i) => i % 4 === 0 && red < 40 && data[i + 3] > 128 && rows.add(Math.floor(i / 4 / canvas.width)))
		return rows.size
	})(document.querySelector('.sweep canvas'))`
	desk := runDesk(t)
	desk.sense("synth://body", "--prefix", "/alice", "--signal", "hr", "--signal", "ecg", "--alarm", "hr > 1 for 3s")
	desk.awaitAlarms("raised delivered")
	b := openBrowser(t, desk.dashboard()+"#/wearer/alice", phone)
	b.shows(".sweep", "Live · 25 mm/s · 10 mm/mV")
	strip := b.boxOf(".sweep canvas")
	testkit.Equal(t, strip.Width > 340 && strip.Height > 160, true)
	b.awaits(rises + " > 40")

	b.press("Earlier ECG")
	b.shows(".sweep", "Paused at")
	b.run(axisLabels)
	b.press("Heart rate above 1 bpm")
	b.awaits(`[...labels].some(text => text.startsWith('Heart rate above 1')) && ` + rises + " > 40")
	b.audit("a paused ECG")
	b.press("Go live")
	b.run("globalThis.before = " + picture)
	b.awaits(picture + " !== before")

	// Readings of 0.2 s come in bursts and late, and then not at all, and then catch up.
	steps := ask[[]float64](b, `import('./trace.js').then(({Trace}) => {
		const trace = new Trace(), steps = []
		for (let frame = 1, sent = 0; frame < 900; frame++) {
			const at = 100 + frame / 30, isHeldUp = frame % 25 > 12 || frame > 300 && frame < 500, before = trace.head
			for (; !isHeldUp && sent * 0.2 < frame / 30; sent++) {
				trace.add({time: 5000 + sent * 0.2, offsets: [-0.1, 0], values: [0, 1]}, at)
			}
			trace.advance(at)
			steps.push(trace.head - before)
		}
		return [Math.min(...steps.slice(1)), Math.max(...steps.slice(1)), 5030 - trace.head]
	})`)
	testkit.Equal(t, steps[0] > 0 && steps[1] < 0.06 && steps[2] > 0 && steps[2] < 1.5, true)
}
