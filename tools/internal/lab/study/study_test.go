package study

import (
	"encoding/csv"
	"encoding/xml"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestVerdictsPairTheSeeds(t *testing.T) {
	ours := []float64{10, 50, 90}
	testkit.Equal(t, compare(ours, []float64{9, 49, 89.1}, 1).Verdict, Better)
	testkit.Equal(t, compare(ours, []float64{9, 49, 89.1}, -1).Verdict, Worse)
	testkit.Equal(t, compare(ours, []float64{5, 52, 89}, 1).Verdict, Tie)
	testkit.Equal(t, compare(ours, ours, 1).Verdict, Tie)
}

func TestBadOptionsAreNamed(t *testing.T) {
	testkit.Fails(t, Options{Seeds: 1, Policies: []string{"lru"}}.Check(), "--seeds 1", "2 to 1000")
	testkit.Fails(t, Options{Seeds: 2, FirstSeed: 1 << 40, Policies: []string{"lru"}}.Check(), "--first-seed")
	testkit.Fails(t, Options{Seeds: 2}.Check(), "--policy")
	testkit.Fails(t, Options{Seeds: 2, Policies: []string{"arc"}}.Check(), `"arc"`, "s3fifo")
}

// smallStudy returns the files of a study of voi and lru on that many threads, by name.
func smallStudy(t *testing.T, threads int) map[string]string {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(threads))
	base, left := baseSetting(), -1
	base.warmUp, base.requests = 20, 40
	result, err := runFrom(t.Context(), base, Options{FirstSeed: 1, Seeds: 2, Policies: []string{"lru"}}, func(done, total int) { left = total - done })
	testkit.Check(t, err)
	testkit.Equal(t, left, 0)
	dir, files := t.TempDir(), map[string]string{}
	testkit.Check(t, result.Write(dir))
	entries, err := os.ReadDir(dir)
	testkit.Check(t, err)
	for _, entry := range entries {
		text, err := os.ReadFile(filepath.Join(dir, entry.Name()))
		testkit.Check(t, err)
		files[entry.Name()] = string(text)
	}
	return files
}

func TestAStudyWritesEveryFigureAndRepeats(t *testing.T) {
	files := smallStudy(t, 1)
	testkit.Equal(t, smallStudy(t, 3), files)
	names := []string{"table-2", "availability"}
	for figure := 2; figure <= 13; figure++ {
		names = append(names, fmt.Sprintf("figure-%02d", figure))
	}
	for _, name := range names {
		_, err := csv.NewReader(strings.NewReader(files[name+".csv"])).ReadAll() // it wants rows of one length
		testkit.Check(t, err)
		testkit.Check(t, xml.Unmarshal([]byte(files[name+".svg"]), new(struct{})))
		testkit.Contains(t, files[name+".svg"], ">voi<", ">lru<", "2 seeds")
		testkit.Equal(t, strings.Contains(files[name+".csv"]+files[name+".svg"], "NaN"), false)
	}
	testkit.Contains(t, files["availability.csv"], "failed_percent,policy,availability_percent,margin,difference,difference_margin,verdict\n10,voi,", "\n60,lru,")
	testkit.Equal(t, strings.Count(files["availability.csv"], "\n"), 1+2*6)
	testkit.Equal(t, strings.Count(files["table-2.csv"], "\n"), 1+3*3)
}
