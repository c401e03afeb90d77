//! Text in SVG and HTML, and the few shapes of a picture.

/// The size of text in pixels.
pub(super) const FONT: f64 = 12.0;

/// Printable text that stays text in SVG and HTML.
pub(super) fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// About the width of a text in pixels. The viewer's font is not known, so it errs on the wide side.
pub(super) fn width_of(text: &str) -> f64 {
    let ems = |c: char| match c {
        'i' | 'j' | 'l' | 't' | 'f' | 'r' | ' ' | '.' | ',' | ':' | '[' | ']' | '/' => 0.4,
        'm' | 'w' | 'M' | 'W' | '@' | '%' | '\u{1100}'.. => 1.0,
        'A'..='Z' | '&' | '<' | '>' | '#' | '+' | '=' => 0.78,
        _ => 0.64,
    };
    FONT * text.chars().map(ems).sum::<f64>()
}

/// The text within this width. A longer one loses its middle, since labels often differ only at one end.
pub(super) fn shortened(text: &str, width: f64) -> String {
    /// More characters than fit at either end of any label.
    const MOST_KEPT: usize = 100;
    if width_of(text) <= width {
        return text.into();
    }
    let chars: Vec<char> = text.chars().collect();
    let with_ends = |kept: usize| {
        let (start, end) = (&chars[..kept], &chars[chars.len() - kept..]);
        start.iter().chain(&['…']).chain(end).collect::<String>()
    };
    let tries = (0..MOST_KEPT.min(chars.len() / 2)).rev();
    tries.map(with_ends).find(|short| width_of(short) <= width).unwrap_or_default()
}

/// Which part of a text lies at its place.
#[derive(Clone, Copy)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
}

/// The elements of an SVG picture.
#[derive(Default)]
pub(super) struct Canvas(String);

impl Canvas {
    /// A line of text of at most this width, whose middle height is `y`. A pointer on it shows all of it.
    pub fn text(&mut self, text: &str, [x, y]: [f64; 2], anchor: Anchor, width: f64) {
        let anchor = match anchor {
            Anchor::Start => "start",
            Anchor::Middle => "middle",
            Anchor::End => "end",
        };
        let shown = shortened(text, width);
        let tip =
            if shown == text { String::new() } else { format!("<title>{}</title>", escaped(text)) };
        let baseline = y + 0.35 * FONT;
        self.0 += &format!(
            "<g>{tip}<text x=\"{x:.1}\" y=\"{baseline:.1}\" text-anchor=\"{anchor}\">{}</text></g>\n",
            escaped(&shown)
        );
    }

    /// The same in bold, from `x` on.
    pub fn heading(&mut self, text: &str, place: [f64; 2], width: f64) {
        /// How much wider bold text is.
        const BOLD: f64 = 1.12;
        self.0 += "<g font-weight=\"bold\">";
        self.text(text, place, Anchor::Start, width / BOLD);
        self.0 += "</g>\n";
    }

    /// A line through these points.
    pub fn line(&mut self, points: impl IntoIterator<Item = [f64; 2]>, colour: &str) {
        let points: Vec<String> =
            points.into_iter().map(|[x, y]| format!("{x:.1},{y:.1}")).collect();
        self.0 += &format!(
            "<polyline points=\"{}\" fill=\"none\" stroke=\"{colour}\"/>\n",
            points.join(" ")
        );
    }

    pub fn dot(&mut self, [x, y]: [f64; 2], colour: &str) {
        self.0 += &format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"2.5\" fill=\"{colour}\"/>\n");
    }

    /// Rectangles of one colour, each as its left, top, width and height.
    pub fn boxes(&mut self, boxes: &[[f64; 4]], colour: &str) {
        if boxes.is_empty() {
            return;
        }
        let outline = |[x, y, w, h]: &[f64; 4]| format!("M{x:.1} {y:.1}h{w:.1}v{h:.1}h-{w:.1}z");
        let path: String = boxes.iter().map(outline).collect();
        self.0 +=
            &format!("<path d=\"{path}\" fill=\"{colour}\" shape-rendering=\"crispEdges\"/>\n");
    }

    /// The whole picture, on white.
    pub fn finish(self, width: f64, height: f64) -> String {
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{height:.0}\" \
             viewBox=\"0 0 {width:.0} {height:.0}\" font-family=\"sans-serif\" font-size=\"{FONT}\" fill=\"#222\">\n\
             <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n{}</svg>\n",
            self.0
        )
    }
}
