import '../styles/base.css';
import '../styles/options.css';
import { render } from 'preact';
import { Options } from './options.tsx';

render(<Options />, document.body);
