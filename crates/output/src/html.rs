//! Pieces of a self-contained page. Every function escapes the text that it is given.

use html_escape::encode_safe;

const STYLE: &str = "body{font:15px/1.5 system-ui,sans-serif;color:#1c2430;background:#fff;max-width:1120px;margin:2em auto;padding:0 1em}\
h2{margin-top:1.6em;border-bottom:1px solid #d5dae1}\
table{border-collapse:collapse;margin:.8em 0}td,th{padding:.2em .9em .2em 0;text-align:left;vertical-align:top;border-bottom:1px solid #e8ebef}\
pre{background:#f3f5f8;padding:.8em;overflow:auto}figure{display:inline-block;margin:.5em 1em .5em 0;max-width:100%}\
svg,img{max-width:100%;height:auto}figcaption{color:#556;font-size:90%}\
.good{color:#0a6b36;font-weight:600}.bad{color:#b3261e;font-weight:600}";

pub fn page(title: &str, body: &str) -> String {
    let title = encode_safe(title);
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width\">\n\
         <title>{title}</title>\n<style>{STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>\n{body}</body>\n</html>\n"
    )
}

pub fn element(tag: &str, text: &str) -> String {
    format!("<{tag}>{}</{tag}>\n", html_escape::encode_text(text))
}

/// A paragraph in the colour of good or bad news.
pub fn verdict(good: bool, text: &str) -> String {
    format!(
        "<p class=\"{}\">{}</p>\n",
        if good { "good" } else { "bad" },
        html_escape::encode_text(text)
    )
}

/// Cells that read `pass` or `FAIL` are coloured.
pub fn table(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let cell = |text: &String| match text.as_str() {
        "pass" => "<td class=\"good\">pass</td>".into(),
        "FAIL" => "<td class=\"bad\">FAIL</td>".into(),
        text => element("td", text),
    };
    let head: String = header.iter().map(|text| element("th", text)).collect();
    let body: String = rows
        .into_iter()
        .map(|row| format!("<tr>{}</tr>\n", row.iter().map(cell).collect::<String>()))
        .collect();
    format!("<table>\n<tr>{head}</tr>\n{body}</table>\n")
}

/// A paragraph of links, each an address and its text.
pub fn links<'a>(lead: &str, links: impl Iterator<Item = (String, &'a String)>) -> String {
    let link = |(address, text): (String, &String)| {
        let address = html_escape::encode_double_quoted_attribute(&address);
        format!(" <a href=\"{address}\">{}</a>", encode_safe(text))
    };
    format!("<p>{}{}</p>\n", html_escape::encode_text(lead), links.map(link).collect::<String>())
}

/// `markup` is trusted: an image or an SVG of our own making.
pub fn figure(markup: &str, caption: &str) -> String {
    format!(
        "<figure>{markup}{}</figure>\n",
        if caption.is_empty() { String::new() } else { element("figcaption", caption) }
    )
}
