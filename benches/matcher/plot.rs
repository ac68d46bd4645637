//! The plot of throughput against the number of subscriptions.

use std::path::Path;

use anyhow::Result;
use plotters::prelude::*;

use crate::report::count;

/// Each point is a number of subscriptions, and a throughput as a multiple of quick-xml's.
pub fn throughput(path: &Path, indexed: &[(f64, f64)], scanned: &[(f64, f64)]) -> Result<()> {
    let area = SVGBackend::new(path, (760, 380)).into_drawing_area();
    area.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&area)
        .margin(16)
        .margin_right(44)
        .x_label_area_size(48)
        .y_label_area_size(68)
        .build_cartesian_2d((10.0..1e6_f64).log_scale(), (0.0005..4.0_f64).log_scale())?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.08))
        .label_style(("sans-serif", 16))
        .x_desc("Subscriptions")
        .y_desc("Throughput, relative to quick-xml alone")
        .x_label_formatter(&|it| count(it.round() as usize))
        .y_label_formatter(&|it| format!("{}", *it as f32))
        .draw()?;
    let lines = [
        (
            "xsift: reading, checking and matching",
            indexed,
            RGBColor(0, 102, 204),
        ),
        (
            "quick-xml: reading alone",
            &[(10.0, 1.0), (1e6, 1.0)],
            RGBColor(130, 130, 130),
        ),
        (
            "A loop over the filters (--engine scan)",
            scanned,
            RGBColor(213, 94, 0),
        ),
    ];
    for (label, points, colour) in lines {
        let style = colour.stroke_width(2);
        let series = chart.draw_series(LineSeries::new(points.iter().copied(), style))?;
        series
            .label(label)
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style));
    }
    let mut legend = chart.configure_series_labels();
    legend
        .position(SeriesLabelPosition::MiddleRight)
        .label_font(("sans-serif", 16))
        .background_style(WHITE)
        .draw()?;
    Ok(area.present()?)
}
