package dashboard

import (
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

const maxScrapes = 8

// Requests counts what this process answers on the bus. No client chooses a
// label: endpoints and statuses are fixed, and owners are the home's own.
type Requests struct {
	count *prometheus.CounterVec
	took  *prometheus.HistogramVec
}

// NewRequests returns counters at zero.
func NewRequests() *Requests {
	return &Requests{
		prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "ktaa_requests_total", Help: "Requests that this process answered. The endpoint submit ends a login.",
		}, []string{"endpoint", "owner", "status"}),
		prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "ktaa_request_duration_seconds", Help: "Time from a request's arrival to its answer.",
			Buckets: prometheus.ExponentialBuckets(0.001, 2, 15),
		}, []string{"endpoint"}),
	}
}

// Observe is an api.Observer.
func (r *Requests) Observe(endpoint, owner, status string, took time.Duration) {
	r.count.WithLabelValues(endpoint, owner, status).Inc()
	r.took.WithLabelValues(endpoint).Observe(took.Seconds())
}

var (
	readyMetric   = prometheus.NewDesc("ktaa_dashboard_ready", "1 once LIST, ARC, LOG and ALERTS have been read to their heads.", nil, nil)
	viewersMetric = prometheus.NewDesc("ktaa_dashboard_viewers", "Live viewers of the page.", nil, nil)
	unsoundMetric = prometheus.NewDesc("ktaa_unsound_events_total", "Damaged or forged events that the dashboard passed over.", nil, nil)
	alertsMetric  = prometheus.NewDesc("ktaa_alerts_total", "Verified alerts on the bus.", []string{"accused"}, nil)
	loginsMetric  = prometheus.NewDesc("ktaa_logins_total", "Logins in a provider's LOG.", []string{"provider", "outcome"}, nil)
	epochMetric   = prometheus.NewDesc("ktaa_epoch", "The epoch of a provider's ARC.", []string{"provider"}, nil)
	crowdMetric   = prometheus.NewDesc("ktaa_crowd", "Members whom a provider has granted.", []string{"provider"}, nil)
)

func (d *dashboard) metrics() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(d.Requests.count, d.Requests.took, d,
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes})
}

// Describe implements prometheus.Collector.
func (d *dashboard) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{readyMetric, viewersMetric, unsoundMetric, alertsMetric, loginsMetric, epochMetric, crowdMetric} {
		out <- desc
	}
}

// Collect implements prometheus.Collector.
func (d *dashboard) Collect(out chan<- prometheus.Metric) {
	gauge := func(desc *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
	}
	counter := func(desc *prometheus.Desc, value uint64, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, float64(value), labels...)
	}
	v := d.board.view(time.Now())
	gauge(viewersMetric, float64(len(d.viewers)))
	// Counts from the middle of the replay would look like a burst of logins.
	if !v.Ready {
		gauge(readyMetric, 0)
		return
	}
	gauge(readyMetric, 1)
	counter(unsoundMetric, v.Unsound)
	counter(alertsMetric, v.Traced.Members, "member")
	counter(alertsMetric, v.Traced.Managers, "manager")
	for _, p := range v.Providers {
		name := string(p.Name)
		counter(loginsMetric, p.Logins.Accepted, name, "accepted")
		counter(loginsMetric, p.Logins.Double, name, "double")
		gauge(epochMetric, float64(p.Epoch), name)
		gauge(crowdMetric, float64(p.Crowd), name)
	}
}
